#!/bin/sh
# Snakemake runs this in the environment that it made for --sdm conda. The jobs need kwflow itself,
# so it links to the package that runs the workflow, whose path the Snakefile exports.
set -eu
packages=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
ln -sfn "$KWFLOW_PACKAGE" "$packages/kwflow"
