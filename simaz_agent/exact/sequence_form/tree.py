"""A whole game in the sequence form."""

from functools import cached_property

import numpy as np

from simaz_agent.exact.sequence_form.layers import Layers, view_keys
from simaz_agent.exact.sequence_form.size import checked_starts, too_many
from simaz_agent.exact.sequence_form.treeplex import Side, Treeplex, best_response, mark_ancestors
from simaz_agent.exact.sequence_form.walk import DONE, ENTRY, HISTORY, LEAKS, Finder, walk
from simaz_agent.limits import MAX_HISTORIES
from simaz_envs.arrays import Array
from simaz_envs.checks.faults import BrokenPlay
from simaz_envs.checks.verify import verify_for_histories
from simaz_envs.core.checked import legal_masks
from simaz_envs.hidden import leaking_masks
from simaz_envs.kinds import DiscreteGame
from simaz_envs.memory_limit import check_memory

_FIRST_CAPACITY, _GROWTH = 2**20, 4  # In information sets.
_SET_BYTES, _ENTRY_BYTES = 250, 60  # For both players, with the copies that sorting makes.


class InformationSets:
    """One player's. Only those are *live* in which some action can still change a payoff.

    Attributes:
        count: Of all the sets.
        has_perfect_recall: Whether no two of them end in the same view.
        treeplex: The live ones.
        examples: One of the states [live, S] of each live set.
        numbers: For each of all the sequences, its number in `treeplex` if its set is live.
    """

    def __init__(self, layers: Layers, seat: int, finder: Finder, paid: Array) -> None:
        """`paid` [m] are the sequences that have a payoff."""
        self._game, self._seat, self._view_numbers = layers.game, seat, layers.view_numbers[seat]
        self.count = finder.num_sets
        parents, examples = finder.parents[: self.count], finder.examples[: self.count]
        choices = finder.choices[examples]
        self._all = Treeplex.of(parents, choices)
        views = finder.views[examples]
        self.has_perfect_recall = bool(np.bincount(views, minlength=1).max() <= 1)
        self._keys = self._key(parents, views)
        has_payoff = np.zeros(self._all.num_sequences, bool)
        has_payoff[paid] = True
        is_live = np.zeros(self.count, bool)
        mark_ancestors(self._all, has_payoff, is_live)
        self.numbers = np.concatenate([[0], np.cumsum(np.repeat(is_live, choices))])
        self.treeplex = Treeplex.of(self.numbers[parents[is_live]], choices[is_live])
        self.examples = layers.states[examples[is_live]]
        self._live_places = np.where(is_live, np.cumsum(is_live) - 1, -1)

    def _key(self, sequences: Array, views: Array) -> Array:
        return views if self.has_perfect_recall else sequences.astype(np.int64) * len(self._view_numbers) + views

    @cached_property
    def masks(self) -> Array:
        """The legal actions [live, A]. In this order, they are the sequences from 1 on."""
        if not len(self.examples):
            return np.zeros((0, self._game.num_actions[self._seat]), bool)
        return legal_masks(self._game, self.examples)[self._seat]

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self._keys)
        return self._keys[order], order

    def after(self, sets: Array, ranks: Array | int, states: Array) -> Array:
        """The sets [n] that the player reaches from `sets` [n], or from -1 at the start, and then sees `states` in.

        `ranks` [n] are its actions there, counted among the legal ones.
        """
        sequences = np.where(sets < 0, 0, self._all.firsts[sets] + ranks)
        views = self._view_numbers.find(view_keys(self._game, states, self._seat))
        wanted = self._key(sequences, views)
        keys, order = self._sorted
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        if (views < 0).any() or (keys[places] != wanted).any():
            raise ValueError(
                f"{self._game.agents[self._seat]} sees what it never can in the game that was solved. "
                "The start or the settings must be other ones, or other actions were played than it chose"
            )
        return order[places]

    def live_places(self, sets: Array) -> Array:
        """Each one's number in `treeplex`, or -1."""
        return self._live_places[sets]


class SequenceForm:
    """Player 1's expected return is a bilinear function of both players' realisation plans. `max_cycles` is kept.

    Attributes:
        num_histories: Those in which a move is made.
        sets: Each player's information sets.
        sides: Each player's live sets with its own payoffs.
        is_cut: Whether `max_cycles` ends any line of play.
        start_draws: Where the game lists no starts, how many draws all gave the one that is used.
    """

    def __init__(self, game: DiscreteGame) -> None:
        from scipy import sparse

        verify_for_histories(game)
        starts = checked_starts(game)
        layers = Layers(game, starts)
        self.game, self.is_cut, self.start_draws = game, layers.is_cut, starts.draws
        counts = layers.histories()
        if counts.sum() > MAX_HISTORIES:
            raise too_many(game, f"{counts.sum():,.0f} histories", MAX_HISTORIES)
        self.num_histories = int(counts.sum())
        finders, entries = self._walk(layers, starts.shares, int(counts @ np.diff(layers.moves.payoff_offsets)))
        paid = entries["first"], entries["second"]
        self.sets = [InformationSets(layers, seat, finders[seat], paid[seat]) for seat in (0, 1)]
        places = tuple(own.numbers[sequences] for own, sequences in zip(self.sets, paid, strict=True))
        shape = tuple(own.treeplex.num_sequences for own in self.sets)
        payoffs = sparse.csr_array((entries["payoff"], places), shape)
        self.sides = Side.of(self.sets[0].treeplex, payoffs), Side.of(self.sets[1].treeplex, -payoffs.T.tocsr())

    def _walk(self, layers: Layers, shares: Array, num_entries: int) -> tuple[list[Finder], Array]:
        """How many sets there are shows only on the way, so a walk that runs out of room begins again."""
        capacity = min(_FIRST_CAPACITY, 1 << self.num_histories.bit_length())
        most_edges = np.maximum.reduceat(np.diff(layers.moves.edge_offsets), layers.bounds[:-1])
        while True:
            cause = f"the {self.num_histories:,} histories of {self.game.name}"
            check_memory({cause: _SET_BYTES * capacity + _ENTRY_BYTES * num_entries})
            by_seat = zip(layers.views, layers.masks, layers.choices, map(len, layers.view_numbers), strict=True)
            finders = [Finder.empty(*own, capacity) for own in by_seat]
            stack, entries = np.zeros(len(shares) + most_edges.sum(), HISTORY), np.empty(num_entries, ENTRY)
            stack["state"][: len(shares)], stack["probability"][: len(shares)] = layers.starts, shares
            walk(layers.moves, *finders, stack, len(shares), entries)
            for seat, finder in enumerate(finders):
                if finder.status == LEAKS:
                    raise BrokenPlay(leaking_masks(self.game, seat))
            if all(finder.status == DONE for finder in finders):
                return finders, entries
            capacity *= _GROWTH

    def gradient(self, seat: int, other_plan: Array) -> Array:
        """What each sequence of `seat` pays it by itself, against the other player's realisation plan."""
        return self.sides[seat].gradient(other_plan)

    def respond(self, seat: int, other_plan: Array) -> tuple[float, Array]:
        """The utility of the best response of `seat`, and its realisation plan."""
        return best_response(self.sides[seat].treeplex, self.gradient(seat, other_plan))[:2]
