"""Keeps a link from sending both ways at once, which would burn a surplus in its losses."""

import numpy as np

from pprel.solvers.dispatch.program import Controls, Prices, Program, Solution, Solver

_NOISE_MW = 1e-4


class OneWay:
    """A solver that closes one direction of such a link in the program, and solves again."""

    def __init__(self, solver: Solver, controls: Controls) -> None:
        self._solver, self._controls = solver, controls

    def solve(self, program: Program) -> Solution:
        """Keep the direction of the net flow, unless the link then stands idle."""
        send, solution = self._controls.send, self._solver.solve(program)
        # With no output that must be taken, burning power gains nothing.
        while solution.status == "solved" and program.kind in ("spill", "absorption"):
            sent_mw = (solution.shares * program.size_mva.real)[send]
            burnt_mw = (sent_mw * (1 - self._controls.efficiency)).reshape(-1, 2)
            if burnt_mw.min(axis=1).max() < _NOISE_MW:
                break
            link = burnt_mw.min(axis=1).argmax()
            closed, kept = send.start + 2 * link + np.argsort(burnt_mw[link])
            program.high[closed] = 0
            solution = self._solver.solve(program._replace(trial=True))
            size_mw = program.size_mva.real[kept]
            if solution.status != "solved" or solution.shares[kept] * size_mw < _NOISE_MW:
                program.high[[closed, kept]] = 1, 0
                other = self._solver.solve(program._replace(trial=True))
                if other.status != "solved":
                    program.high[[closed, kept]] = 0, 1
                    other = self._solver.solve(program)
                solution = other
        return solution

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Choose among equal optima."""
        return self._solver.split(program, solution, groups)

    def prices(self, program: Program) -> Prices | None:
        """What each limit costs, once the directions are settled."""
        self.solve(program._replace(trial=True))
        return self._solver.prices(program)
