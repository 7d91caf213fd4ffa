rule histograms:
    output:
        study.histograms("{size}"),
    log:
        "results/logs/histograms-{size}.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        real_cores=1,  # not timed, but it must not crowd a job that is
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 15 * attempt,
    script:
        "../scripts/histograms.py"
