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
from kwflow.study.folder import say

Config = dict[str, Any]
SHIPPED = "workflow/defaults.yaml"  # config.yaml as it comes, which tells what a user has edited
LISTS = ("sizes", "L", "grounds", "p", "formulations", "regularisations", "classes", "solvers")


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


def _defaults(root: Path) -> Config:
    """The config.yaml beside the Snakefile. In a checkout the user edits it, and may cut it."""
    shipped = _read(root / SHIPPED)
    beside = _read(root / "config.yaml") if (root / "config.yaml").exists() else {}
    if "auto" in beside:
        # A rule that was deleted stays so. A file from before `p` has none for the squared cost.
        shipped["auto"] = {} if "p" in beside else {"squared": shipped["auto"]["squared"]}
    return merged(shipped, beside)


def _flat(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested maps, under keys such as "limits.seconds"."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        is_map = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if is_map else {f"{prefix}{key}": value}
    return flat


def _report_lost_edits(
    name: str, preset: Config, edited: Config, shipped: Config, overrides: Mapping[str, Any]
) -> None:
    """Name each key that the user changed in the file, and that the preset changes again."""
    replacements, ours, theirs, kept = (
        _flat(_typed(config)) for config in (preset, shipped, edited, overrides)
    )
    for key, value in replacements.items():
        if key in theirs and key not in kept and theirs[key] not in (value, ours.get(key)):
            values = "" if key.startswith("auto.") else f" ({theirs[key]}) by {value}"
            say(
                f"the preset {name} replaces {key} of config.yaml{values}; to keep yours, give "
                "it after --config"
            )


def load(root: Path, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> Config:
    """The checked configuration of a run.

    Each of these overrides those before it: the defaults beside the Snakefile, the given config,
    its preset, and the command line.
    """
    config = merged(_defaults(root), given)
    name = merged(config, overrides).get("preset")
    if name not in (None, "null", "default"):
        presets = {path.stem: path for path in sorted((root / "workflow/presets").glob("*.yaml"))}
        if not isinstance(name, str) or name not in presets:
            raise unknown("preset", name, presets)
        preset = _read(presets[name])
        _report_lost_edits(name, preset, config, _read(root / SHIPPED), overrides)
        config = merged(config, preset)
    config = _typed(merged(config, overrides))
    for key in LISTS:
        if key in config and not isinstance(config[key], list) and config[key] != "all":
            config[key] = [] if config[key] is None else [config[key]]
    _validate(config, _read(root / "workflow/schemas/config.schema.yaml"))
    for key in LISTS:
        if isinstance(config[key], list):
            config[key] = list(dict.fromkeys(config[key]))
    named = [] if config["solvers"] == "all" else config["solvers"]
    ruled = [name for rules in config["auto"].values() for name in rules]
    for name in [*named, *(name for name in ruled if name not in ("other", "own"))]:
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
