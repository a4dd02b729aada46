"""The terms of the trade in plain words, for the Learn page and for the hover help of every label that has one."""

import re
from functools import lru_cache

GLOSSARY = {
    "Allowance": "What a lender sets aside for the credit losses that it expects, under CECL or IFRS 9.",
    "AUC": "Area under the ROC curve: the probability that a loan which defaults was ranked as riskier than one which "
    "does not. 0.5 is guessing and 1 is perfect.",
    "Average life": "The weighted average life: the years for which an average dollar of today's balance stays "
    "outstanding.",
    "Backtest": "Forecasting past years, each from the years before it alone, and comparing with what happened.",
    "Basis point": "A hundredth of a percentage point, or bp.",
    "Brier score": "The mean squared gap between a loan's PD and its outcome, 0 or 1. Lower is better.",
    "Calibration error": "The average gap between predicted and observed default rates, over 20 groups of loans.",
    "CECL": "Current expected credit losses, the US accounting standard (ASC 326). Its allowance covers every loan's "
    "remaining life.",
    "Charge-off": "The part of a balance that the lender takes off its books as uncollectible. Net charge-offs are "
    "charge-offs less recoveries.",
    "Counts": "Data in which a row stands for many loans: how many were at risk in an area and year, and how many "
    "of them defaulted, as its source defines that.",
    "Coverage ratio": "The allowance as a share of the balance.",
    "CPR": "Conditional prepayment rate: the share of loans that would prepay in a year, at one month's pace.",
    "Credibility": "The weight that a lender's own defaults get beside a published model. It grows with their number.",
    "CRPS": "Continuous ranked probability score: how far a forecast distribution lies from the realized loss, in "
    "money. It rewards being both right and sharp.",
    "Cure": "A delinquent or defaulted loan's return to current.",
    "Days past due": "The days since the due date of the oldest payment that is still unpaid, or DPD.",
    "Default": "A loan defaults when it becomes 90 days past due, is charged off, or is reported in default.",
    "Defaulted balance": "The total balance of the loans that default. Most of it cures or is recovered, so a loss "
    "needs an LGD too.",
    "Delinquency": "Being behind on payments. A loan counts as delinquent from 30 days past due.",
    "Disaster": "A shock that makes a share of the loans near a track 90 days past due. Most get forbearance and cure. "
    "Where a home has uninsured damage, the LGD follows from the value that is left.",
    "EAD": "Exposure at default: the balance that is outstanding when a loan defaults. A loan's expected loss is "
    "PD × LGD × EAD.",
    "Economic capital": "The VaR less the expected loss: what a lender must hold for a bad year.",
    "Expected loss": "The mean loss over all possible outcomes: PD × LGD × EAD, summed over the loans.",
    "Expected shortfall": "ES: the mean loss beyond the VaR. The 99% ES is the average of the worst 1% of outcomes.",
    "Footprint": "The areas within a disaster's reach. It is strongest on its track, and fades to nothing at the edge.",
    "Forbearance": "A pause in payments that the lender grants. The loan goes past due, and mostly cures.",
    "Frailty": "The risk of a place and year that no predictor explains. It multiplies the odds of default of all "
    "loans there, so defaults cluster.",
    "Gaussian process": "A random map in which nearby places and years have similar values. Its variance and "
    "ranges say how large and how wide its hills are.",
    "Gini": "2 × AUC − 1, or the accuracy ratio. 0 is guessing and 1 is a perfect ranking.",
    "H-measure": "The share of the cost of wrong decisions that a ranking saves, from 0 to 1.",
    "IFRS 9": "The international accounting standard. Its allowance covers the next 12 months' defaults, or a loan's "
    "remaining life after a significant increase in credit risk (SICR).",
    "IFRS 9 stage": "Stage 1 has an allowance for the next 12 months' defaults. Stage 2, after a significant increase "
    "in credit risk (SICR), has one for the remaining life. Stage 3 is in default.",
    "IRB capital": "The capital that Basel's internal ratings-based formula gives for a loan's PD, LGD and EAD. "
    "Risk-weighted assets are 12.5 times that.",
    "Jeffreys test": "Whether a grade had more defaults than its PD allows, if loans default independently. "
    "A p-value below 0.05 says so. Under frailty, such years are far more common.",
    "Joint model": "One model for a borrower's monthly behavior and for the event that it predicts.",
    "LGD": "Loss given default, or severity: the share of the balance at default that is lost. Most defaults cure and "
    "lose nothing.",
    "Lien": "A lender's claim on the home. In a foreclosure the first lien is paid before any junior one.",
    "Lifetime loss": "The loss from all the defaults of today's loans, until each is paid off or matures, or a "
    "shorter horizon ends.",
    "Loan-year": "One loan in one year, counted if the loan is active on January 1.",
    "Log-loss": "The mean of minus the logarithm of the probability that was given to each loan's outcome. Lower is "
    "better.",
    "Log-odds": "The logarithm of p / (1 − p), the scale on which effects add up. Adding 0.7 doubles the odds.",
    "Long run": "The level to which a series of the economy reverts. By default it is the average of all stored "
    "years, or a stated figure if those are under 20.",
    "LTV": "Loan-to-value: a loan's balance over the value of its home.",
    "Market LTV": "A loan's balance over what its home is worth today, by local house prices since origination.",
    "Monotone constraint": "A rule that a worse credit score, LTV, debt-to-income, rate spread or economy may only "
    "raise a loan's PD.",
    "Monte Carlo error": "How much a simulated figure would change with another seed. Four times the paths halve it.",
    "Nationwide shock": "The part of a layered frailty that all areas share in a year. A change in it may be "
    "temporary, lasting or the start of a trend, and the forecast weighs all three.",
    "Nine-quarter loss rate": "The Federal Reserve's figure: what first liens lose in nine quarters of its scenario, "
    "by its own conservative model, over a balance that new lending keeps constant.",
    "Nonaccrual": "A loan on which the lender no longer recognizes interest. Here that is every loan in default.",
    "Origination": "The making of a loan.",
    "Out of time": "Tested on a later period than any that the model learned from.",
    "Overlay": "Management's adjustment to the model's allowance, for what the model does not capture.",
    "PD": "Probability of default: within the next year (12-month PD), or over a loan's remaining life (lifetime PD).",
    "Prepayment": "Paying a loan off before it matures, as on a refinancing or a sale of the home.",
    "Provision": "The period's expense for credit losses: the change in the allowance, plus net charge-offs.",
    "PSA": "A prepayment speed that rises over a loan's first 30 months. 100% PSA ends at a CPR of 6%.",
    "PSI": "Population stability index: how far a distribution, such as that of the PDs, has shifted between two "
    "dates. Below 0.1 is stable, and above 0.25 a marked shift.",
    "Published model": "The Federal Reserve's proposed equations for first-lien mortgages. A fit that starts from "
    "them moves away only as far as the lender's own loans support, so it needs neither many defaults nor a downturn.",
    "Quantile loss": "A score for the 99% VaR: falling short of the loss costs 99 times as much as overshooting.",
    "Range": "The distance, or the gap in years, at which the correlation of frailty has fallen to about a half; "
    "in the area-specific part, to about a third.",
    "Realized loss": "The loans that did default in the year, each at the LGD that the forecast assumes. It is "
    "not the loss that the lender booked.",
    "Reasonable and supportable period": "The time for which the lender forecasts the economy. The reversion period "
    "follows it.",
    "Recovery": "Money that is collected on a loan after its charge-off.",
    "Reversion period": "The years after the forecast in which the economy returns to its long run, in a straight "
    "line.",
    "Roll rate": "The probability that a loan moves from one delinquency status to another within a month.",
    "Roll-forward": "The allowance from opening to closing: less charge-offs, plus recoveries and the provision.",
    "SHAP value": "A predictor's share in moving one loan's log-odds away from the mean of the training "
    "loans. The shares add up. They describe the model, and are no proof of a cause.",
    "SICR": "Significant increase in credit risk, which puts a loan in IFRS 9 stage 2. By default: the annualized "
    "lifetime PD has tripled since origination, or the loan is delinquent, in forbearance or within a year of a cure.",
    "Stress range": "Where a stressed expected loss lies with 90% probability, given the uncertainty of the fitted "
    "coefficients and of the last year's level. It is no range for the year's loss itself.",
    "Training window": "The years from which a model learns. It forecasts the year after them.",
    "Unknown place": "Where loans without a usable area are put. They count in every total, and are spread "
    "over the areas of their state, or else of the book.",
    "VaR": "Value at risk: a quantile of the loss. The 99% VaR is exceeded with a probability of 1%; for a one-year "
    "loss, in one year of a hundred.",
    "Variance": "How strongly frailty varies, in log-odds squared. At 0.25, a typical area's odds are 1.6 times "
    "higher or lower than its predictors say.",
    "Vintage": "The loans that were originated in the same year.",
    "ZIP3": "An area whose ZIP codes share their first three digits. The borders shown are approximate.",
}

_PATTERNS = {
    "Basis point": r"basis points?|bp",
    "Brier score": r"Brier(?: score)?",
    "Charge-off": r"charge-offs?|charged off",
    "Coverage ratio": r"coverage",
    "Days past due": r"(?:days )?past due",
    "Default": r"default(?:s|ed)?",
    "Delinquency": r"delinquen(?:cy|t)",
    "Expected shortfall": r"(?:expected )?shortfall|ES",
    "Forbearance": r"forbearance|forborne",
    "IFRS 9 stage": r"stages?",
    "IRB capital": r"IRB capital|risk-weighted assets",
    "Jeffreys test": r"Jeffreys",
    "Long run": r"long[ -]run",
    "Out of time": r"out[ -]of[ -]time",
    "Prepayment": r"prepay(?:ments?)?|prepaid",
    "Range": r"range(?= \((?:km|years))",
    "Recovery": r"recover(?:y|ies)",
    "Stress range": r"90% range(?=, )",
    "Variance": r"^variance(?= of|$)",
}
"""How a label names a term, if not by the term itself or its plural."""
_TERMS = sorted(GLOSSARY, key=len, reverse=True)
"""The longest first, so that "Defaulted balance" wins over "Default"."""
_ANY_TERM = re.compile(
    rf"\b(?:{'|'.join('(' + _PATTERNS.get(term, re.escape(term) + 's?') + ')' for term in _TERMS)})\b", re.IGNORECASE
)


def split_at_terms(label: str) -> list[tuple[str, str | None]]:
    """The label in pieces, each with the term that it names, or None."""
    pieces: list[tuple[str, str | None]] = []
    end = 0
    for found in _ANY_TERM.finditer(label):
        assert found.lastindex is not None
        pieces += [(label[end : found.start()], None), (found[0], _TERMS[found.lastindex - 1])]
        end = found.end()
    return [*pieces, (label[end:], None)]


@lru_cache(2048)
def define_terms(label: str, *more: str) -> str:
    """In Markdown, a paragraph for each term that the label names, and for `more` terms. Empty if there is none."""
    terms = dict.fromkeys([*more, *(term for _, term in split_at_terms(label) if term)])
    return "\n\n".join(f"**{term}.** {GLOSSARY[term]}" for term in terms)
