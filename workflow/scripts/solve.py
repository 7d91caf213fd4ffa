from kwflow.study.runs.supervisor import run_batch
from kwflow.study.workflow import Study, one_line_errors

with one_line_errors(snakemake.log[0]):
    run_batch(Study.load().batches[snakemake.wildcards.batch])
