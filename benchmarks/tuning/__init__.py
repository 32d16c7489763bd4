"""One search for the settings of every learner, with the same trials for each."""
