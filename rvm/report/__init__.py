"""The report on a portfolio, which ``rvm report`` and the chapter on your own data share.

`study` computes, `figures` draws, and `page` fills the templates. The last two need the `report`
extra, so they are not imported here.
"""

from rvm.report.study import Study

__all__ = ["Study"]
