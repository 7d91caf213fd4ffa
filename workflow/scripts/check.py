from kwflow.study import folder
from kwflow.study.report.pages import summary
from kwflow.study.runs import rows
from kwflow.study.workflow import one_line_errors

with one_line_errors(snakemake.log[0]):
    runs = rows.read(folder.RUNS)
    summary.write(runs, compared=rows.check(runs))
