a-report-on-your-own-data: your-own-table
what-the-other-criteria-would-choose: notebooks/criteria.html
the-worst-utility: notebooks/duality.html
the-cost-of-ambiguity: notebooks/portfolio.html#the-cost-of-ambiguity
is-it-luck: walking-forward
what-was-promised-and-what-came: walking-forward
figure-promises: walking-forward
saving-the-results: the-walk-and-saving-the-results
