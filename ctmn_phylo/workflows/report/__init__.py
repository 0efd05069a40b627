"""The pages that show a fit or a batch.

`panels` turns a fit into the charts of `chart`, which `svg` draws for the page and `figure` draws with matplotlib.
"""

from ctmn_phylo.workflows.report.batch_index import write_batch_index
from ctmn_phylo.workflows.report.fit_page import write_report

__all__ = ["write_batch_index", "write_report"]
