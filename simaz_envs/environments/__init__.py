"""PettingZoo and Gymnasium interfaces: thin stateful shells around a `Game`."""
