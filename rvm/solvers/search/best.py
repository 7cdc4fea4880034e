"""The best decision so far, and what another must reach in order to beat it."""

from rvm.checks import Array
from rvm.preferences import adversary
from rvm.preferences.criteria import lead_terms
from rvm.solvers.search.setting import Setting

GAP_USED = 0.999  # The rest of the gap is left for rounding, when `solve` scores x afresh.


class Incumbent:
    """Keeps the best decision that it has been offered.

    Under every criterion the trees bound a *lead*, E u(ξ(x)) − `baseline`(u), for members u of
    their choice. A decision whose lead is at most `target` cannot beat the incumbent by the gap.
    Baselines and the target never fall, so an old bound on a lead stays valid.

    Attributes:
        value: What `x` is worth, in the criterion's unit. Leads are in utility.
        level: What is proved to be worth no more than this can be set aside.
        rival: The lottery that a better decision must lead, if the criterion has one.
        reply: The adversary's reply to `x`, against that rival.
    """

    def __init__(self, setting: Setting):
        self.setting = setting
        self.adopt(setting.start, *setting.start_score)

    @property
    def target(self) -> float:
        """The lead that goes with `level`."""
        return self._margin

    def baseline(self, member: adversary.Member) -> float:
        """Return the expected utility of the rival to a member. It changes only with `rival`."""
        return float(self.rival.probabilities @ member(self.rival.outcomes)) if self.rival else 0.0

    def terms(self, outcomes: Array) -> tuple[Array, Array]:
        """Return the points and weights whose least weighted utility is the outcomes' lead."""
        return lead_terms(outcomes, self.setting.problem.probabilities, self.rival)

    def ceiling(self, lead: float) -> float:
        """Return the most that a decision is worth if it has no more than this lead."""
        return self.setting.criterion.ceiling(self.setting.table, self.level, lead)

    def reply_to(self, outcomes: Array) -> adversary.Reply:
        """Return a member under which the outcomes' lead is within about `error` of its least."""
        table, error, coarse = self.setting.table, self.setting.error, self.setting.coarse
        return adversary.minimise(table, *self.terms(outcomes), tolerance=error, guide=coarse)

    def offer(self, x: Array) -> adversary.Reply:
        """Keep the decision x if it is better, and return the adversary's reply to it."""
        setting = self.setting
        y, p = setting.problem.outcomes(x), setting.problem.probabilities
        reply = self.reply_to(y)
        # Only a decision that this member likes better is worth an exact score.
        rival, margin = setting.criterion.hurdle(self.value)
        points, weights = lead_terms(y, p, rival)
        if weights @ reply.member(points) > margin and setting.is_feasible(x):
            value, exact_reply = setting.criterion.score(setting.table, y, p)
            if value > self.value:
                self.adopt(x, value, exact_reply)
        return self.reply if self.x is x else reply

    def adopt(self, x: Array, value: float, reply: adversary.Reply | None) -> None:
        """Make x the incumbent, given its score."""
        setting = self.setting
        self.x, self.value, self.level = x, value, value + GAP_USED * setting.monitor.gap
        self.rival, self._margin = setting.criterion.hurdle(self.level)
        y = setting.problem.outcomes(x)
        self.reply = reply or adversary.minimise(setting.table, *self.terms(y))
