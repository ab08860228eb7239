"""`jaxrates check`: try the main programs on this machine's device."""

import typer

from jaxrates.app import runtime
from jaxrates.app.request import ARGUMENT, Computation, flag
from jaxrates.app.terminal import print_json, print_table, print_text
from jaxrates.errors import InputError


class Check(Computation):
    """Check this device's answers against known values and against float64 on the CPU.

    It takes about a minute, and exits with status 1 if any answer is wrong.
    """

    programs: list[str] | None = flag(
        "Any of convexity, swaptions, fit, book, paths, bermudan. Default: all.", spelling=ARGUMENT
    )

    def command(self) -> None:
        from jaxrates.app.check.compare import REFERENCE, outcomes
        from jaxrates.app.check.programs import PROGRAMS

        for name in set(self.programs or ()) - set(PROGRAMS):
            raise InputError(f"there is no program {name!r}: choose from {', '.join(PROGRAMS)}")
        found = []
        for outcome in outcomes(self.programs or list(PROGRAMS)):
            found.append(outcome)
            if not self.json:
                print_text(f"Ran {outcome.program}.", stderr=True)
        missed = [outcome.program for outcome in found if not outcome.passed]
        if self.json:
            report = {"passed": not missed, "programs": [outcome.to_dict() for outcome in found]}
            print_json(runtime.computed_on() | report)
            raise typer.Exit(1 if missed else 0)

        print_table(
            [(x.program, *y, "ok" if y.passed else "MISS") for x in found for y in x.comparisons],
            ["program", "result", "against", "error", "allowed", ""],
            title="\nErrors, relative to the largest value",
            formats=".1e",
        )
        print_table(
            [(x.program, x.first_seconds, x.seconds) for x in found],
            ["program", "first run", "second run"],
            title="\nSeconds. The first run compiles, or loads compiled code",
            formats=".2f",
        )
        print_text(f"\n{runtime.computed_on_note()}")
        if runtime.computed_on() == REFERENCE:
            print_text(
                "That is the reference for other devices, so only known values were compared."
            )
        for outcome in found:
            if outcome.failure:
                print_text(f"{outcome.program} failed with {outcome.failure}")
        print_text(f"Missed: {', '.join(missed)}." if missed else "All checks passed.")
        raise typer.Exit(1 if missed else 0)
