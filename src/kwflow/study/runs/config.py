"""Check the configuration against its schema, and bring it to one form."""

import copy
import difflib
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from kwflow.core.errors import InputError
from kwflow.solvers import registry

Config = dict[str, Any]
LISTS = ("sizes", "L", "grounds", "formulations", "regularisations", "classes", "solvers")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The refusal of an unknown name, with the nearest known one."""
    names = list(known)
    by_spelling = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(name).lower(), by_spelling, 1)
    hint = (
        f"did you mean {by_spelling[close[0]]!r}?" if close else f"choose from {', '.join(names)}"
    )
    return InputError(f"config: unknown {kind} {name!r}; {hint}")


def merged(base: Config, changes: Mapping[str, Any]) -> Config:
    """A copy of `base` with the changes, which go into nested maps key by key."""
    result = copy.deepcopy(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if nested else copy.deepcopy(value)
    return result


def _typed(value: Any, key: str = "") -> Any:
    """Turn text that stands for a number or for null into that.

    Snakemake hands over what is inside `--config` lists and maps as text, and YAML reads 1e6 as
    text.
    """
    if isinstance(value, Mapping):
        return {name: _typed(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_typed(item, key) for item in value]
    if key in ("classes", "of"):
        return str(value)
    if not isinstance(value, str) or (key == "path" and value != "null"):
        return value
    try:
        number = float(value)
    except ValueError:
        return None if value == "null" else value
    if number.is_integer():
        return int(number)
    return number if math.isfinite(number) else value


def _read(path: Path) -> Config:
    return dict(yaml.safe_load(path.read_text(encoding="utf-8")))


def load(root: Path, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> Config:
    """The checked configuration of a run.

    Each of these overrides those before it: the defaults beside the Snakefile, the given config,
    its preset, and the command line.
    """
    config = merged(_read(root / "config.yaml"), given)
    preset = merged(config, overrides).get("preset")
    if preset not in (None, "null", "default"):
        presets = {path.stem: path for path in sorted((root / "workflow/presets").glob("*.yaml"))}
        if not isinstance(preset, str) or preset not in presets:
            raise unknown("preset", preset, presets)
        config = merged(config, _read(presets[preset]))
    config = _typed(merged(config, overrides))
    for key in LISTS:
        if key in config and not isinstance(config[key], list) and config[key] != "all":
            config[key] = [] if config[key] is None else [config[key]]
    _validate(config, _read(root / "workflow/schemas/config.schema.yaml"))
    for key in LISTS:
        if isinstance(config[key], list):
            config[key] = list(dict.fromkeys(config[key]))
    named = [] if config["solvers"] == "all" else config["solvers"]
    ruled = [name for rules in config["auto"].values() for name in rules if name != "other"]
    for name in [*named, *ruled]:
        if name not in registry.all_solvers():
            raise unknown("solver", name, registry.all_solvers())
    return config


def _validate(config: Config, schema: Config) -> None:
    """Refuse the first thing that breaks the schema, in the words of its description."""
    error = next(iter(jsonschema.Draft202012Validator(schema).iter_errors(config)), None)
    if error is None:
        return
    rule: Any = error.schema
    where = ".".join(part for part in error.absolute_path if isinstance(part, str))
    if error.validator == "additionalProperties":
        extra = next(key for key in error.instance if key not in rule["properties"])
        raise unknown(f"key in {where}" if where else "key", extra, rule["properties"])
    if error.validator == "required" or "description" not in rule:
        raise InputError(f"config: {where}: {error.message}")
    raise InputError(f"config: {where} must be {rule['description']}, not {error.instance!r}")
