from kwflow.study import folder
from kwflow.study.report import outputs
from kwflow.study.runs import rows
from kwflow.study.workflow import one_line_errors

with one_line_errors(snakemake.log[0]):
    outputs.discard()
    rows.write(rows.collect(snakemake.input), folder.RUNS)
