rule tables:
    input:
        runs=folder.RUNS,
        checked=outputs.SUMMARY,
    output:
        [outputs.table(name, suffix) for name in outputs.TABLES for suffix in ("md", "tex")],
        [report(outputs.table(name, "csv"), caption=outputs.caption(name), category="Tables") for name in outputs.TABLES],
    log:
        "results/logs/tables.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        code=outputs.code_digest(),
    script:
        "../scripts/tables.py"


rule figures:
    input:
        runs=folder.RUNS,
        checked=outputs.SUMMARY,
        gallery=study.gallery,
    output:
        [outputs.figure(name, "pdf") for name in outputs.FIGURES],
        [report(outputs.figure(name, "png"), caption=outputs.caption(name), category="Figures") for name in outputs.FIGURES],
    log:
        "results/logs/figures.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        code=outputs.code_digest(),
    script:
        "../scripts/figures.py"


rule page:
    input:
        [outputs.figure(name, "png") for name in outputs.FIGURES],
        runs=folder.RUNS,
    output:
        report(folder.REPORT, caption=outputs.caption("page"), category="Verdicts"),
    log:
        "results/logs/page.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        code=outputs.code_digest(),
    script:
        "../scripts/page.py"


# Not part of `all`. In a checkout, after the preset paper or dotmark: rewrites its page in docs/ and its stored optima.
rule publish:
    input:
        runs=folder.RUNS,
        checked=outputs.SUMMARY,
    log:
        "results/logs/publish.log",
    conda:
        "../../envs/environment.yaml"
    localrule: True
    params:
        checkout=workflow.basedir,
    script:
        "../scripts/publish.py"
