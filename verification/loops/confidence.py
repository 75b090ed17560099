"""What a number of runs does, and does not, show."""

from dataclasses import dataclass

from scipy.special import betaincinv

CONFIDENCE = 0.95


@dataclass(frozen=True)
class FailureRate:
    runs: int
    failed: int
    at_most: float
    """The share of such runs that would fail is below this, with 95 % confidence."""

    def __str__(self) -> str:
        counted = f"{self.failed or 'None'} of {self.runs} runs failed"
        if self.runs == 1:
            counted = f"The one run {'failed' if self.failed else 'did not fail'}"
        percent = float(f"{self.at_most * 100:.2g}")
        return (
            f"{counted}. With {CONFIDENCE * 100:g} % confidence, at most {percent:g} % of such "
            "runs would"
        )


def failure_rate(runs: int, failed: int) -> FailureRate:
    """The one-sided bound of Clopper and Pearson, which is exact for independent runs."""
    bound = 1.0 if failed == runs else float(betaincinv(failed + 1, runs - failed, CONFIDENCE))
    return FailureRate(runs, failed, bound)
