from collections.abc import Callable, Mapping, Sequence
from typing import TypedDict, final, type_check_only

from typing_extensions import Self

from ._fit import Execution
from ._forecast import Request
from ._held import HeldArray
from ._types import Floats, Path

__all__ = [
    "Comparison",
    "Data",
    "Model",
    "Origin",
    "Page",
    "__version__",
    "check_gradient",
    "evaluate",
    "fit",
    "flags",
    "forecast",
    "run_command",
]
__version__: str

@type_check_only
class Fitted(TypedDict):
    model: Model
    report: str
    text: str
    notices: list[str]
    interruption: BaseException | None

@type_check_only
class Forecasts(TypedDict):
    states: Floats
    blow_ups: list[float | None]
    unresolved: list[float | None]
    at_wall: list[float | None]
    departures: list[float | None]
    doubts: list[str]

@type_check_only
class Linearized(TypedDict):
    arrays: dict[str, Floats]
    is_equilibrium: bool

@type_check_only
class Scores(TypedDict):
    summaries: str
    series: list[dict[str, Floats]]
    text: str

@final
class Origin:
    @staticmethod
    def path(path: Path) -> Origin: ...
    @staticmethod
    def arrays(name: str, arrays: Sequence[HeldArray]) -> Origin: ...
    @staticmethod
    def table(name: str, headings: Sequence[str], columns: Sequence[Floats | list[str]]) -> Origin: ...

@final
class Data:
    def __new__(
        cls, origins: Sequence[Origin], words: Sequence[str], model: Model | None, inputs_follow: bool
    ) -> Self: ...
    @property
    def notices(self) -> list[str]: ...
    @property
    def starts(self) -> list[float]: ...
    @property
    def first_inputs(self) -> list[list[float]]: ...
    @property
    def input_names(self) -> list[str]: ...
    def doubts(self, model: Model) -> list[str]: ...
    def driven_by(
        self, functions: Sequence[Callable[[float], list[float]]], names: Sequence[str], parameters: Sequence[int]
    ) -> Data: ...

@final
class Model:
    def __new__(cls, arrays: Mapping[str, Floats]) -> Self: ...
    @staticmethod
    def load(path: Path) -> Model: ...
    @property
    def rank(self) -> int: ...
    @property
    def width(self) -> int: ...
    @property
    def inputs(self) -> int: ...
    @property
    def history(self) -> int: ...
    @property
    def parameters(self) -> list[int]: ...
    def at_parameters(self, values: Sequence[float]) -> Model: ...
    def save(self, path: Path) -> None: ...
    def arrays(self) -> dict[str, Floats]: ...
    def summary(self) -> str: ...
    def description(self) -> str: ...
    def metadata(self) -> str: ...
    def linearized(self, about: Floats | None) -> Linearized: ...

@final
class Comparison:
    def __new__(
        cls,
        data: Data,
        methods: Sequence[str],
        ranks: Sequence[int],
        words: Sequence[str],
        execution: Execution,
        watch: Callable[[str, float, float | None], None],
    ) -> Self: ...
    def fits(self) -> list[Fitted]: ...
    def summary(self) -> str: ...
    def text(self) -> str: ...
    def save_chart(self, path: Path) -> None: ...

@final
class Page:
    def __new__(cls, title: str, model: Model, data: Data | None, score_from: float) -> Self: ...
    def html(self) -> str: ...
    def fragment(self) -> str: ...
    def save(self, path: Path) -> None: ...

def flags() -> str: ...
def fit(
    data: Data, words: Sequence[str], execution: Execution, watch: Callable[[str, float, float | None], None]
) -> Fitted: ...
def check_gradient(data: Data, words: Sequence[str]) -> str: ...
def forecast(model: Model, request: Request) -> Forecasts: ...
def evaluate(model: Model, data: Data, score_from: float) -> Scores: ...
def run_command(words: Sequence[str]) -> int: ...
