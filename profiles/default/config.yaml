# Snakemake's own lock outlives a killed run. kwflow holds a lock of the operating system instead.
nolock: true
rerun-incomplete: true
scheduler: greedy
logger: [kwflow]  # one progress bar; Snakemake's own lines go to .snakemake/log

# Refuses a --configfile that is not UTF-8 in one line.
__use_yte__: true
__definitions__:
  - from kwflow.study import invocation, workflow
  - workflow.check_config_files(invocation.given_config_files())
