from kwflow.study import folder
from kwflow.study.report.figures import saving
from kwflow.study.runs import rows
from kwflow.study.workflow import one_line_errors

with one_line_errors(snakemake.log[0]):
    saving.write_figures(rows.read(folder.RUNS), snakemake.input.gallery)
