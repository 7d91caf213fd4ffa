rule histograms:
    output:
        study.histograms("{size}"),
    log:
        "results/logs/histograms-{size}.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        real_cores=1,  # not timed, but it must not crowd a job that is
        mem_mb=1000,
        runtime=15,
    script:
        "../scripts/histograms.py"
