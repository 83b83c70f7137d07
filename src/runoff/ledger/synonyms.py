"""The usual other names of the columns of a claims extract, in order of trust."""

# A name that could as well head a spare column, such as `product` or `state`, is left out: it would change results.
SYNONYMS = {
    "claim_id": [
        "claim no, claim number, claim num, claim nbr, claim nr, claim ref, claim reference, claim key, "
        "claim identifier, clm no, clm id, clm num, clm nbr",
        "claim, loss id, loss no, loss number, file no, file number",
        "id",
    ],
    "line": ["lob, line of business, business line, reserving line, reserving class, class of business"],
    "accident_date": [
        "loss date, date of loss, dol, date of accident, occurrence date, date of occurrence, incident date, "
        "date of incident, injury date, date of injury, acc date, accident dt, loss dt, acc dt",
        "event date, accident month, loss month",
        "incurred date, date incurred, incurred month, month incurred, incurral date, incurral month",
        "date of service, service date, service month, dos",
    ],
    "report_date": [
        "reported date, date reported, date of report, reporting date, notification date, date of notification, "
        "notified date, date notified, notice date, fnol date, rept date, rpt date, report dt, rpt dt, reported on",
        "reported, open date, date opened, opened date, report month",
    ],
    "date": [
        "transaction date, trans date, txn date, tran date, trx date, date of transaction, movement date, "
        "transaction dt, trans dt, txn dt",
        "payment date, date of payment, paid date, date paid, pay date, payment dt",
        "posting date, accounting date, booking date, transaction month, payment month",
        "paid month, month paid, change date, reserve date, recovery date",
    ],
    "valuation_date": [
        "eval date, evaluation date, val date, as of date, as at date, as of, as at, snapshot date, valued as of, "
        "valued at, date of valuation, eval dt, valuation dt",
        "valuation, evaluation, valuation month, eval month",
    ],
    "paid": [
        "paid amount, amount paid, payment, payment amount, paid amt, payment amt, incremental paid, paid movement, "
        "paid loss, loss paid, paid losses, indemnity paid, paid indemnity, loss payment, payments",
        "amount, transaction amount, trans amount, txn amount",
    ],
    "paid_to_date": [
        "cumulative paid, paid cumulative, cum paid, total paid, paid total, ptd, itd paid, paid itd, "
        "total paid to date, paid loss to date, loss paid to date, total paid loss, total loss paid"
    ],
    "expense": [
        "expenses, expense paid, expenses paid, paid expense, paid expenses, expense amount, alae, paid alae, "
        "alae paid, dcc"
    ],
    "expense_to_date": [
        "expenses to date, cumulative expense, cumulative expenses, total expense, total expenses, "
        "total expense paid, expense paid to date, alae to date, total alae"
    ],
    "incurred_to_date": [
        "total incurred, incurred total, cumulative incurred, total incurred loss",
        "incurred, incurred amount, incurred loss, loss incurred, incurred amt",
    ],
    "case_reserve": [
        "case reserves, case estimate, outstanding reserve, outstanding reserves, os reserve, case outstanding, "
        "case os, reserve balance, total reserve, total reserves, total outstanding",
        "outstanding, reserve, reserves, os, outstanding amount, reserve amount",
    ],
    "status": ["claim status, open closed, open or closed, status code, claim status code"],
    "close_date": [
        "closed date, date closed, closure date, closing date, date of closure, close dt, closed dt, closed on",
        "settlement date, settled date, date settled, finalisation date",
    ],
    "policy_id": ["policy no, policy number, policy num, policy nbr, policy ref, pol no, pol id", "policy"],
    "event": [
        *("catastrophe code", "cat code", "catastrophe id", "cat id", "catastrophe no", "catastrophe number", "cat no"),
        *("cat number", "cat event", "pcs code", "event code", "event id", "event name", "catastrophe"),
    ],
    "currency": ["ccy, currency code, curr, payment currency, transaction currency"],
}
ORIGIN_SYNONYMS = {
    "origin": [
        "policy year, underwriting year, uw year, uwy, uy, year of account, yoa, contract year, treaty year",
        "inception date, policy inception, policy inception date, policy start date, policy effective date",
    ]
}
"""Looked for only where origins are to be policy years."""
