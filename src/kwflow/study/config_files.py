"""Check a configuration file before Snakemake reads it, since its errors blame the Snakefile."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import yaml

from kwflow.core.errors import InputError


def parsed(path: str) -> yaml.Node | None:
    """The syntax tree of a YAML file, or None for JSON. A fault is refused with its line."""
    try:
        text = Path(path).read_text(encoding="utf-8")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: its encoding is not UTF-8; save it again as UTF-8")
    with suppress(ValueError):
        if isinstance(json.loads(text), dict):  # it may have tabs, which YAML forbids
            return None
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}: {_fault(error)}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: it is not YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(tree, yaml.MappingNode):
        raise InputError(f"{path}: it must hold keys with their values, such as `sizes: [32]`")
    return tree


def _fault(error: yaml.MarkedYAMLError) -> str:
    """The line to look at, and what is wrong there."""
    context = error.context or ""
    # The parser notices an unclosed bracket or quote, or a missing colon, only on a later line.
    causes = {
        "flow sequence": "a [ is not closed, or a comma is missing",
        "flow mapping": "a { is not closed, or a comma is missing",
        "quoted scalar": "a quotation mark is not closed",
        "simple key": "a key needs a colon and a space after it",
    }
    for construct, cause in causes.items():
        if construct in context and error.context_mark:
            return f"line {error.context_mark.line + 1}: {cause}"
    problem = error.problem or context
    if "'\\t'" in problem:
        problem = "YAML allows no tab here; use spaces"
    return f"line {error.problem_mark.line + 1}: {problem}" if error.problem_mark else problem


def repeated_keys(path: str, node: yaml.Node | None) -> Iterator[str]:
    """A notice for each key that a map has twice. YAML keeps the last."""
    if not isinstance(node, yaml.MappingNode):
        return
    lines: dict[str, int] = {}
    for key, value in node.value:
        name = str(key.value)
        line = key.start_mark.line + 1
        if name in lines:
            yield f"{path}: {name} on line {line} replaces that on line {lines[name]}"
        lines[name] = line
        yield from repeated_keys(path, value)
