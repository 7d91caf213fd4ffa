"""Snakemake refuses `--config L=[2,4]`, because its pattern for keys needs two characters.

That happens before it reads the Snakefile, so the default profile calls `allow`.
"""

from typing import Any


def allow() -> None:
    from snakemake import cli

    strict = cli.parse_config

    def parse_config(entries: list[str] | None) -> dict[str, Any]:
        # Every key gets one more character on the way in, and loses it on the way out.
        parsed = strict([f"_{entry}" for entry in entries or []])
        return {key[1:]: value for key, value in parsed.items()}

    cli.parse_config = parse_config
