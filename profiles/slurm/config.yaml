# snakemake --profile profiles/slurm
# Each job asks for the memory and time that its graph predicts. See docs/cluster.md.
executor: slurm
jobs: 100
latency-wait: 60
# A job that is killed runs twice more with more memory and time, and then once to record that.
# In a group, a second batch may need as many again.
retries: 6
keep-going: true
groups: [solve_short=short]
group-components: [short=8]
cores: 1  # of one cluster job: the solves of a group run one after another
default-resources:
  mem_mb: 2000
  runtime: 15
  # slurm_account: your-account
  # slurm_partition: your-partition
