from kwflow.study.datasets import histograms, source
from kwflow.study.workflow import Study, one_line_errors

with one_line_errors(snakemake.log[0]):
    study = Study.load()
    dataset = source.open_dataset(study.dataset_path, study.config["dataset"]["seed"])
    histograms.write(dataset, int(snakemake.wildcards.size))
