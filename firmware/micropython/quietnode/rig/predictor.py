"""The predictor on the rig."""

from quietnode.fine import Factor
from quietnode.fixed import Output
from quietnode.forecast import Forecast
from quietnode.node.predictor import RunForecast, SendMisses
from quietnode.predictor import Predictor
from quietnode.rig import Family

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _factors(words: "list[Any]") -> "list[Any]":
    return [Factor(*words[at : at + 3]) for at in range(0, len(words), 3)]


def _forecast(config: "list[int]") -> Forecast:
    return Forecast(*(_factors(config[:15]) + [Output(*config[15:18]), config[18]]))


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 4
    WORDS = 46
    SAVED_SIZE = 196

    def __init__(self, config: "list[int]") -> None:
        self._model = model = _forecast(config)
        arguments = config[19:24] + _factors(config[24:54])  # type: list[Any]
        self._predictor = predictor = Predictor(_forecast(config), *arguments)
        super().__init__(SendMisses(predictor), RunForecast(model), [model, predictor])

    def retune(self, config: "list[int]") -> None:
        raise ValueError("two nodes cannot change their model on the same tick")

    def observe(self, out: "list[int]", at: int) -> None:
        out[at + 2] = self._predictor.model.error >> 12
        out[at + 3] = self._predictor._balance >> 12

    def words(self, records: "list[int]", at: int) -> None:
        self._model.words(records, at)
        self._predictor.words(records, at + 6)
