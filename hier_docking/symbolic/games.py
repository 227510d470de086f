"""Safety and reachability games on an abstraction (Algorithm 2 of the paper).

Sets are boolean arrays that broadcast to the grid's shape. Leaving the grid loses.
"""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hier_docking.arrays import Bools, Ints
from hier_docking.controller.table import LOSING
from hier_docking.errors import InputError
from hier_docking.symbolic.abstraction import Abstraction
from hier_docking.symbolic.frontier import next_strips
from hier_docking.symbolic.packing import Layout, Stencils, Words
from hier_docking.symbolic.predecessor import Board, commit, examine

#: Fewer pairs of a strip and a stencil than this do not repay waking a thread.
_WORK_PER_THREAD = 20_000


@dataclass(frozen=True, eq=False)
class Strategy:
    """For each cell, the iteration in which it won or LOSING, and the index of its input.

    The input of a cell of rank k > 0 leads to lower ranks. At rank 0 it keeps the state at rank 0
    if the game has a safety part, and means nothing otherwise.
    """

    rank: NDArray[np.uint16]
    choice: NDArray[np.uint16]

    @property
    def winning(self) -> Bools:
        return self.rank != LOSING


def safety(
    abstraction: Abstraction,
    safe: ArrayLike,
    *,
    allowed: ArrayLike = True,
    threads: int | None = None,
) -> Strategy:
    """Stay in the safe cells for ever, with the inputs that the mask `allowed` marks."""
    game = _Game(abstraction, threads)
    game.stay(game.pack(safe, "safe"), allowed)
    return game.strategy()


def reach(
    abstraction: Abstraction,
    goal: ArrayLike,
    free: ArrayLike = True,
    *,
    stay: bool = False,
    stay_inputs: ArrayLike = True,
    threads: int | None = None,
) -> Strategy:
    """Reach the goal through free cells.

    With `stay`, remain in it for ever, with the inputs that the mask `stay_inputs` marks.
    """
    game = _Game(abstraction, threads)
    passable = game.pack(free, "free")
    won = game.pack(goal, "goal") & passable
    if stay:
        won = game.stay(won, stay_inputs)
    game.reach(won, passable)
    return game.strategy()


class _Game:
    """Ranks and choices in the packed layout, and the fixed points that fill them."""

    def __init__(self, abstraction: Abstraction, threads: int | None) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, and is {threads}")
        self._abstraction = abstraction
        self._threads = threads or _processors()
        self._layout = Layout.of(abstraction)
        self._rank = np.full(self._layout.shape, LOSING, dtype=np.uint16)
        self._choice = np.zeros(self._layout.shape, dtype=np.uint16)

    def pack(self, cells: ArrayLike, name: str) -> Words:
        return self._layout.pack(_mask(cells, self._abstraction.grid.shape, f"the {name} cells"))

    def stay(self, safe: Words, allowed: ArrayLike) -> Words:
        """The largest subset in which the state can be kept, with every tube safe."""
        return self._iterate(safe, safe, safe.copy(), allowed, growing=False)

    def reach(self, goal: Words, free: Words) -> None:
        self._iterate(goal, free, free & ~goal, True, growing=True)

    def strategy(self) -> Strategy:
        self._choice[self._rank == LOSING] = 0
        self._rank = self._layout.to_grid(self._rank)
        return Strategy(self._rank, self._layout.to_grid(self._choice))

    def _iterate(
        self, start: Words, safe: Words, undecided: Words, allowed: ArrayLike, *, growing: bool
    ) -> Words:
        inputs = _mask(allowed, (len(self._abstraction.inputs),), "the allowed inputs")
        stencils = self._layout.stencils(self._abstraction, inputs)
        envelope = stencils.envelope
        around = np.column_stack([envelope[..., 0].min(axis=0), envelope[..., 1].max(axis=0)])
        sheets, words, lanes = start[:, :-1].shape
        changed = np.tile(np.array([0, lanes], dtype=np.int32), (sheets, words, 1))
        strips = np.empty((sheets * words, 4), dtype=np.int64)
        board = Board(
            np.zeros_like(start), safe, undecided ^ start, start.copy(), self._rank, self._choice
        )
        everything = np.array([(s, w, 0, lanes) for s in range(sheets) for w in range(words)])
        commit(board, everything, 0, changed)
        with ThreadPoolExecutor(self._threads) as pool:
            for iteration in itertools.count(1):
                due = strips[: next_strips(board.undecided, stencils, around, changed, strips)]
                self._examine(pool, board, stencils, due, growing)
                if not commit(board, due, iteration if growing else LOSING, changed):
                    break
                if growing and iteration >= LOSING:
                    raise InputError(
                        f"some cells are more than {LOSING - 1:,} periods from the goal, "
                        "which a table cannot hold; use a longer period"
                    )
        return board.winning

    def _examine(
        self, pool: ThreadPoolExecutor, board: Board, stencils: Stencils, due: Ints, growing: bool
    ) -> None:
        """Strips write only their own cells, so sharing them out cannot change the result."""
        work = len(due) * stencils.inputs.shape[1]
        shares = max(1, min(self._threads, work // _WORK_PER_THREAD))
        own, *others = (due[share::shares].copy() for share in range(shares))
        tasks = [pool.submit(examine, board, stencils, strips, growing) for strips in others]
        examine(board, stencils, own, growing)
        for task in tasks:
            task.result()


def _mask(values: ArrayLike, shape: tuple[int, ...], name: str) -> Bools:
    mask = np.asarray(values)
    if mask.dtype != bool:
        raise InputError(f"{name} must be booleans, and are {mask.dtype}")
    try:
        return np.broadcast_to(mask, shape)
    except ValueError:
        raise InputError(f"{name} have shape {mask.shape}, which does not fit {shape}") from None


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
