from kwflow.study.runs.supervisor import run_batch
from kwflow.study.workflow import Study, one_line_errors

with one_line_errors(snakemake.log[0]):
    study = Study.load()
    name = snakemake.wildcards.batch
    given = None if study.is_local else study.allowance(name, int(snakemake.resources.attempt))
    run_batch(study.batches[name], given)
