"""What each lesson asks and teaches."""

from typing import NamedTuple


class Lesson(NamedTuple):
    title: str
    question: str
    setting: str
    takeaway: str
    exercise: str
    answer: str
    formula: str
    is_simulated: bool = True


LESSONS = {
    "1": Lesson(
        "Clusters",
        "Why do defaults cluster?",
        "Two lenders each hold 5,000 loans of $200,000, and every loan has a PD of 2% and an LGD of "
        "100%. At one, loans default independently. At the other, something unseen, the **frailty**, raises or lowers "
        "the odds of all loans in a place together.",
        "Frailty leaves the expected loss alone and stretches the tail. A model without it can be right on average "
        "and still hold far too little capital.",
        "Raise the variance from 0.25 to 1. Does the expected loss change? Would ten times as many loans close the "
        "gap between the two 99% VaRs?",
        "The expected loss stays at $20M. More loans would widen the gap: chance averages out over many loans, and "
        "frailty does not, because they share it.",
        r"P(\text{default}) = \operatorname{logistic}\big(F(x) + b_{\text{place, year}}\big)",
    ),
    "2": Lesson(
        "Random maps",
        "What is a Gaussian process?",
        "Logistic regression could give each area and year its own coefficient, but most have too few defaults for "
        "that. A **Gaussian process** says instead that the coefficients form a random map on which neighbors are "
        "alike. Here is one such map, over four years.",
        "The variance sets how strong the colors are, and the ranges how wide the patches are and how long they "
        "last. A fit learns these three numbers from the loans.",
        "With which settings would this year's map be useless for forecasting next year's?",
        "With a range in years far below 1. Each year is then drawn afresh, so the best forecast is no frailty at "
        "all, give or take the whole variance.",
        r"\operatorname{Cov} = \sigma^2 (1 + \sqrt3 r)\, e^{-\sqrt3 r}, \quad "
        r"r^2 = \frac{\text{km}^2}{\rho_s^2} + \frac{\text{years}^2}{\rho_t^2}",
    ),
    "3": Lesson(
        "Finding it",
        "Can we find a frailty that we cannot see?",
        "We plant a shock around Atlanta, simulate one year of loans, and fit a model that sees only who defaulted.",
        "The map is as sharp as the number of defaults allows. With few, the model mostly stays near zero, and "
        "now and then takes chance for a hot spot; with many, it finds the shock's place and most of its height.",
        "Plant a shock of 1. About how many loans does it take before you would trust the map? Is the fitted peak "
        "too high or too low?",
        "Some tens of thousands, which bring several hundred defaults. The peak is nearly always too low: the "
        "model borrows from calmer neighbors, which is the price of ignoring noise.",
        r"\hat b = \arg\max_b \; \log P(\text{defaults} \mid b) - \tfrac12\, b^\top K^{-1} b",
    ),
    "4": Lesson(
        "Lines and trees",
        "What can trees see that a line cannot?",
        "Both models are fitted on the same simulated loans. Each dot is a loan, and its height is a **SHAP "
        "value**: how far this predictor moves that loan's log-odds from the mean of all. The dashed line is the "
        "truth.",
        "A line has one slope for everyone. Trees bend where the risk bends, and dots far apart above one value, as "
        "at a low credit score, show that the effect depends on other predictors too.",
        "In these loans, risk grows with age for three years and then stops. What does the line say about a loan "
        "that is 110 months old? What happens to the trees as you add more?",
        "The line keeps climbing and overstates it. A few trees are too flat, about a hundred find the bend, and "
        "many more begin to draw noise.",
        r"F(x) = \text{average} + \sum_j \operatorname{SHAP}_j(x)",
    ),
    "5": Lesson(
        "The tail",
        "Why does the 99% VaR need neighbors to move together?",
        "On the left, every area is equally uncertain about next year; only the reach of the surprises changes. On "
        "the right is the widest surprise of all: a nationwide spike like 2020's, seen from the end of that year.",
        "Independent surprises cancel, so they make the tail look thin. And after a spike, the data cannot tell "
        "whether it will pass: a model that extends the rise overshoots, as the paper's did for 2021, and one that "
        "assumes it passes is blind to a lasting crisis.",
        "Set the persistence to 0, and then to 1. Which mistake costs a lender more: expecting the spike to stay "
        "when it passes, or the reverse?",
        "The reverse: too much capital is costly, but too little can be fatal. So the layered model averages over "
        "shocks that pass, stay and carry on, and the Stress page lets you overrule it.",
        r"\operatorname{Var}\Big(\frac1n \sum_i b_i\Big) = \frac{\sigma^2}{n} + \frac{n - 1}{n}\, \bar\rho\, \sigma^2",
    ),
    "6": Lesson(
        "Prepayment",
        "How does a forecast change as a borrower's history arrives?",
        "Each month shows a little more of a borrower: whether they pay ahead of schedule, and how their score "
        "moves. A **joint model** draws a line through what it has seen, and links the line to paying off early.",
        "At first every borrower looks average. Each month narrows down their own line, and the forecast follows "
        "where that line is heading, not only where it is today.",
        "Compare the two borrowers after 1 month and after 15. Why is one odd score not enough to move the curve far?",
        "The model knows how noisy one month is, and weighs it against what borrowers are usually like. Only a "
        "run of months outweighs that.",
        r"y_t = U_0 + U_1 t + \text{noise}, \qquad P(\text{prepay in } t) = \operatorname{logistic}\big(a_t + "
        r"\lambda (U_0 + U_1 t)\big)",
    ),
    "7": Lesson(
        "Lifetimes",
        "What do thirty years add to one?",
        "A lender holds 2,000 new 30-year loans of $200,000. Each has a PD of 2% a year and an LGD of 30%, and its EAD "
        "falls as it amortizes. Loans that **prepay** leave before they can default. One frailty moves all of "
        "them, and some of it lasts from each year to the next.",
        "Prepayment shortens the loans' lives, and the lifetime loss with them. A frailty that passes averages out "
        "over the years, as chance does over the loans. One that lasts does not, so the tail stays fat, though no "
        "single year is any riskier.",
        "Raise the CPR from 0% to 15%: how much of the expected loss goes? Then move the persistence from 0 to 0.9. "
        "Which figure moves?",
        "About two thirds goes, so an allowance rests as much on prepayment as on default. The persistence hardly "
        "moves the expected loss, and raises the 99% VaR by about a half: bad years now come in runs.",
        r"S_t = S_{t-1} (1 - d_t)(1 - q_t), \qquad \text{loss} = \sum_t S_{t-1}\, d_t \times \text{EAD}_t \times "
        r"\text{LGD}",
    ),
    "8": Lesson(
        "Roll rates",
        "Where does a delinquent loan go?",
        "Each month a loan may cure, stay as it is, or fall further behind; at 90 days past due it is in default. "
        "The probabilities of those moves are the **roll rates**. These are the ones from which the product starts. In "
        "this book 97% of the loans are current, 2% are 30 days past due and 1% are 60.",
        "One month's moves, repeated, give the PD of any horizon. A delinquent loan's fate is settled within months, "
        "while a current loan's risk builds up slowly. So a PD that ignores delinquency misses where next year's "
        "defaults are.",
        "Which share of the next twelve months' defaults comes from the 3% of loans that are delinquent today? Then "
        "halve the cure rate. No more loans miss a payment: does a current loan's PD change?",
        "About 45%. And yes, it rises from 1.6% to 2.3%: a current loan reaches default only through delinquency, so "
        "its PD depends on cures too.",
        r"\text{PD}_s(t) = \big(R^{\,t}\big)_{s,\,\text{default}}, \qquad "
        r"R_{ij} = P(\text{status } j \text{ next month} \mid \text{status } i)",
        is_simulated=False,
    ),
    "9": Lesson(
        "Credibility",
        "How far should a lender trust its own defaults?",
        "A published model gives 4,000 lenders the same PD of 1%. Their true PDs differ: nine in ten lie within a "
        "factor of three of the middle one. Each can go by the published PD, by its own default rate, or by a "
        "blend that gives its own rate a weight, the **credibility**. The dots are the first 300 lenders.",
        "A short history is mostly chance, and a published model is always somewhat wrong for you. The blend does as "
        "well as the better of the two, and between the extremes it beats both. That is why a fit starts from the "
        "published model, and moves away as its own defaults add up.",
        "With how many expected defaults does a lender's own rate get more than half of the weight? Why does the "
        "weight never reach 100%?",
        "With about three. A lender's level drifts, so even a history without any chance in it would not quite be the "
        "years to come. The weight stops at 95%, and the error stays above zero.",
        r"\widehat{\text{PD}} = Z \cdot \text{own} + (1 - Z) \cdot \text{published}, \qquad "
        r"Z = \frac{n\, \tau^2}{1 + n\, (\tau^2 + \delta^2)}, \quad "
        r"n \text{ expected defaults}, \; \tau = 0.65, \; \delta = 0.15",
    ),
}
