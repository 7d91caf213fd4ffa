# Snakemake's own lock outlives a killed run. kwflow holds a lock of the operating system instead.
nolock: true
rerun-incomplete: true
scheduler: greedy
quiet: [rules, host]
