"""Keywords as the command's flags, which have their one definition there."""

import csv
import difflib
import json
import keyword
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._errors import Error
from ._frames import in_order, is_labelled, named_columns
from ._held import as_floats


@dataclass(frozen=True)
class Flag:
    name: str
    is_for_reading: bool
    is_switch: bool
    repeats: bool
    choices: list[str]
    help: str


def _keyword_of(flag: str) -> str:
    name = flag.replace("-", "_")
    return name + "_" if keyword.iskeyword(name) else name


FLAGS = {_keyword_of(flag["name"]): Flag(**flag) for flag in json.loads(_native.flags())}
_OWN_KEYWORDS = ("time_budget", "score_from", "resume", "test")


def in_keywords(message: str) -> str:
    """Respell the flags that a message names."""

    def respelled(match: re.Match[str]) -> str:
        name, following = _keyword_of(match["flag"]), match["next"] or ""
        flag, value = FLAGS.get(name), following.strip()
        if flag is None:
            return f"`{name}`{following}" if name in _OWN_KEYWORDS else match[0]
        if flag.is_switch:
            return f"{name}=True{following}"
        if value in flag.choices or value.isdigit():
            return f"{name}={value if value.isdigit() else repr(value)}"
        return f"`{name}`{following}"

    return re.sub(r"(?<![\w-])'?--(?P<flag>[a-z][a-z-]*)(?: <[A-Z_]+>)?'?(?P<next> [\w-]+)?", respelled, message)


def listing() -> str:
    """Every keyword with its help, for a docstring."""
    choices = {name: f" ({', '.join(flag.choices)})" if flag.choices else "" for name, flag in FLAGS.items()}
    return "".join(f"        {name}: {in_keywords(flag.help)}{choices[name]}\n" for name, flag in FLAGS.items())


def _spelled(value: Any, name: str, path: str) -> str:
    """One value. An array or a model is passed as the command takes it: in a file, at `path`."""
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "_compiled"):
        value.save(path)
    elif np.isscalar(value) or getattr(value, "ndim", None) == 0:
        return str(value)
    elif is_labelled(value) and not all(map(str.isdigit, named_columns(value))):
        # The reader matches a header to the names of the states.
        with open(path, "w", encoding="utf-8", newline="") as table:
            rows = np.atleast_2d(in_order(value, [], name)).tolist()
            csv.writer(table, quoting=csv.QUOTE_NONNUMERIC).writerows([list(named_columns(value)), *rows])
    else:
        with open(path, "wb") as file:
            np.save(file, as_floats(value, name))
    return path


def _flag_words(name: str, value: Any, folder: str) -> list[str]:
    flag = FLAGS[name]
    if flag.is_switch:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"`{name}` is {value!r}. Give True or False.")
        opposite = FLAGS.get(f"no_{name}")
        return [f"--{flag.name}"] if value else [f"--{opposite.name}"] if opposite else []
    is_list = flag.repeats and (isinstance(value, list | tuple | range) or np.ndim(value) == 1)
    items = {f"{name}[{index}]": item for index, item in enumerate(value)} if is_list else {name: value}
    return [f"--{flag.name}={_spelled(item, label, os.path.join(folder, label))}" for label, item in items.items()]


def check_keywords(options: Mapping[str, Any], *, reading_only: bool) -> None:
    known = [name for name, flag in FLAGS.items() if flag.is_for_reading or not reading_only]
    for name in options:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            advice = f"Did you mean `{near[0]}`?" if near else f"The options are {', '.join(known)}."
            raise TypeError(f"there is no option `{name}`. {advice}")


@contextmanager
def command_line(options: Mapping[str, Any], *, for_reading: bool) -> Iterator[list[str]]:
    """The words for reading the data, or those for the model, good until the context ends. `None` is not given."""
    with tempfile.TemporaryDirectory(prefix="gasnitrom-") as folder:
        words = []
        for name, value in options.items():
            if value is not None and FLAGS[name].is_for_reading == for_reading:
                words += _flag_words(name, value, folder)
        try:
            yield words
        except Error as error:
            # Such a file is named after its keyword, which is all that the caller knows of it.
            error.args = (str(error).replace(folder + os.sep, ""),)
            raise
