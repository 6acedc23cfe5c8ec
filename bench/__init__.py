"""The benchmarks behind fio-jobs/run."""
