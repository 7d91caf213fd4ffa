# Snakemake's own lock outlives a killed run. kwflow holds a lock of the operating system instead.
nolock: true
rerun-incomplete: true
scheduler: greedy
quiet: [rules, host]

# Lets `--config L=[2,4]` through, and refuses a --configfile that is not UTF-8 in one line.
__use_yte__: true
__definitions__:
  - from kwflow.study import invocation, workflow
  - invocation.allow_short_keys()
  - workflow.check_config_files(invocation.given_config_files())
