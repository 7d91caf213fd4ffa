from kwflow.study.runs.batch import output_of


rule solve:
    input:
        # Its path changes with the data, so a newer file is only a repaired one.
        ancient(lambda wildcards: study.histograms(study.batches[wildcards.batch].size)),
    output:
        output_of("{batch}"),
    log:
        "results/logs/{batch}.log",
    wildcard_constraints:
        batch=study.pattern(short=False),
    conda:
        "../../envs/environment.yaml"
    priority: 1
    resources:
        real_cores=1,
        mem_mb=lambda wildcards, attempt: study.allowance(wildcards.batch, attempt).megabytes,
        runtime=lambda wildcards, attempt: study.allowance(wildcards.batch, attempt).minutes,
        attempt=lambda wildcards, attempt: str(attempt),  # as text, which a group does not add up
    script:
        "../scripts/solve.py"


# The same rule under another name, which the Slurm profile groups.
use rule solve as solve_short with:
    wildcard_constraints:
        batch=study.pattern(short=True),
    priority: 0


rule collect:
    input:
        study.batch_files,
    output:
        report(folder.RUNS, caption=outputs.caption("runs"), category="Runs"),
    log:
        "results/logs/collect.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        batches=study.fingerprint,
    script:
        "../scripts/collect.py"


rule check:
    input:
        folder.RUNS,
    output:
        outputs.SUMMARY,
    log:
        "results/logs/check.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        code=outputs.code_digest(),
    script:
        "../scripts/check.py"
