from kwflow.study import folder
from kwflow.study.report.tables import formats
from kwflow.study.runs import rows
from kwflow.study.workflow import one_line_errors

with one_line_errors(snakemake.log[0]):
    formats.write_tables(rows.read(folder.RUNS))
