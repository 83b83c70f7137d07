"""What the words of a header or a code suggest. They only ever lead to a question, so they may be generous."""

import re
import unicodedata

PAYMENT = (
    r"\bpaid|paid\b|\bpay(?!roll|ee|er)|\bp[y]?mn?ts?\b|\bpd\b|disburs|zahlung|bezahlt|gezahlt|paiement|\bregle|\bpag[oa]"
    r"|betaal|betaling|uitker"
)
HEAD = (
    r"\bindem|\bind\b|\bmedic|\bmed\b|\brehab|\bbenefit|\bdamages\b|\bcompensation|\bwage loss|\blost wage|funeral"
    r"|\bliving|\btravel|hospital"
)
EXPENSE = (
    r"expens|\bexpn?s?\b|\b[au]?lae\b|\bdcce?\b|\bfees?\b|\blegal|\bdefen[cs]e|\bfrais\b|\bgastos?\b|\bspese\b"
    r"|honorar|honorair|regulierungskosten|gebuhr"
)
RECOVERY = (
    r"recover|\brecov|\brcvy?\b|\brecs?\b|\brcy\b|\bsalv|\bslvg?\b|\bsubr|\bregress|\brecours|\brecuper|\brecobr|verhaal"
    r"|\brecoup|sauvetage|rivalsa|\breceipts?\b|\bcollect(ions?|ed)\b|^s s$|^sv$"
)
RESERVE = (
    r"reserv(?!ing)|\bresv?\b|\brsr?v|\bestimate|outstanding|\bo ?s\b|\bocr\b|provision|ruckstell|riserv|voorziening"
    r"|\bpsap\b"
)
INCURRED = r"incurred|\bincur|\bincd\b|aufwand"
CHANGE = r"chang|\bchg\b|movement|\bmo?vt\b|adjust|\badj\b|delta|increas|decreas|variat|anderung|mutat"
BALANCE = r"balance|\bbal\b|outstanding|saldo|solde"
TO_DATE = r"to date|\b[ip]td\b|\bcum"
TOTAL = r"total|\btot\b|gross|gesamt|\ball\b"
VOID = (
    r"\bvoid|\bvd\b|\bcancel|\bcanc?\b|\bcnc?l\b|\bstop|\bannul|\banulad|\breject|\bdelet|\bstale|\bbounce|storniert"
    r"|\breturned"
)
REVERSAL = r"\brevers|\brvs?l?\b|\brev\b|\bstorno\b|\brefund|\bcredit\b|\bcr\b|\bhaben\b|gutschrift"
ORDINARY = (
    rf"{PAYMENT}|{HEAD}|\bloss|\bcheque|\bcheck|\bchq\b|\bchk\b|\beft\b|\bach\b|\bwire|\bbacs\b|\bcash|\bpartial|\bfinal"
    r"|\binterim|\bsettle|\bsupp|\badvance|\bfirst|\bissue|\breissue|\bcleared|\bposted|\bapproved|\bdebit|\bdr\b|\breimburs"
)
"""Codes of rows that are plain payments."""
FILLER = (
    rf"{CHANGE}|{BALANCE}|\b(case|claim|initial|new|set|up|open(ing)?|clos\w+|release|to|of|and|in|from|received?|receipt"
    r"|proceeds|amount|third|party|deductible|excess|allocated|other|costs?|entry|[a-z]|\d+)\b"
)
"""Words that may stand in a code beside those that give its kind."""

NOT_MONEY = (
    r"\b(id|no|nr|num|nbr|number|ref|reference|code|cd|key|seq|sequence|year|yr|month|quarter|period|week|days|lag|delay"
    r"|age|date|dt|time|count|cnt|pct|percent|percentage|rate|ratio|share|factor|score|flag|indicator|type|status|zip"
    r"|postcode|version|batch|limit|[ymq]td|prior|previous|initial|original|ri|vat|gst)\b|premium|reinsur|ceded|nummer"
    r"|hourly|daily|weekly|monthly|annual|average|maximum|\b(repair|damage) estimate|authority|account\b|\bgl\b"
    r"|paid (to|by)$|\bday$|diagnos|\bicd|\bcpt\b"
)
"""A column of numbers with such a word is no further money of the claim's, whatever else its header says."""
DESCRIBES = (
    r"deductible|\bexcess|retention|\binsured|\bvalue\b.*\b(vehicle|car|property)|(vehicle|car|property|market).*\bvalue"
    r"|\btiv\b|\bwage|salary|payroll|income|billed|allowed|charge[ds]|claimed|invoice|demand|copay|coins|\blat|\blon"
    r"|mileage|odometer|\blocal|\bfx\b|\bfranchise|selbstbeh|summe|pramie|\bprime\b"
)
SORTS_ROWS_ABROAD = r"\bbuchungs ?(art|typ)|bewegung|mouvement|movim|mutatie"
"""Where the codes' words may well be ones that are not listed here."""
SORTS_ROWS = (
    r"trans(?!port|it|mi)|\btran\b|\btxn|\btrx|movement|\bentry|posting|operation|amount|financial|" + SORTS_ROWS_ABROAD
)
NAMES_A_KIND = (
    r"type|\bkind|categor|\bcode\b|\bcd\b|(?<![pt])art\b|\btyp\b|\btipo|nature|status|\bstate\b|\bevent\b|\baction"
    r"|activity|soort"
)
OF_CLAIM_OR_PAYEE = (
    r"policy|cause|peril|injur|method|\bmode\b|payee|vendor|provider|\bcover|occupation|vehicle|\bclaim(ant)? type"
    r"|loss type|gender"
    r"|\bsex\b|region|^state$|(loss|accident|jurisdiction) state|benefit|branch|grade"
    r"|\bclass\b|product|adjuster|handler|examiner|\buser"
    r"|\bby\b|office|source|system"
)
"""The codes of such a column describe, whatever words they use."""
OUTRIGHT = r"^(reserves?|recover(y|ies)|salvage|subrogation|void(ed)?)$"
"""Codes that count even there."""
STATUS = r"status|\bstate\b"
PART_OF_CLAIM = (
    r"claimant|\bclmt|\bcover|\bcov\b|feature|exposure|suffix|\bsub ?claim|\bperil|\bsection|\bhead\b|\bparty|garantie"
    r"|deckung|\bcobertura|(reserve|cost) (type|line|category)"
)
CONVERTS = r"(exchange|fx|conversion) rate|\broe\b|(our|signed|company) (share|line)"
CURRENCY = r"currenc|\bccy\b|\bcurr?\b|wahrung|devise|valuta|moneda|divisa"
CURRENCY_NAMES = r"\b(euro|dollar|pound|sterling|yen|franc|peso|rupee|yuan|kron[ae]|rand)s?\b"


def words_of(text: str) -> str:
    """In lower case with no accents, and a space between words however they were joined."""
    text = "".join(each for each in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(each))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", text).replace("#", " no ").replace("%", " pct ")
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def says(text: str, words: str) -> bool:
    return re.search(words, words_of(text)) is not None


def amount_named(header: str) -> str | None:
    """Which of the claim's amounts a header names, `other` for a figure that is none of them, or None if unknown."""
    recovery, expense = (
        says(header, rf"{RECOVERY}|\brefund|^credits?( amount| amt)?$"),
        says(header, EXPENSE) and not says(header, HEAD),
    )
    if says(header, NOT_MONEY) and not says(header, TO_DATE):
        return "other"
    if says(header, f"{RESERVE}|{INCURRED}"):
        if recovery or expense:
            return "other"
        if says(header, INCURRED):
            return "incurred_to_date"
        return "reserve_change" if says(header, CHANGE) else "case_reserve"
    if recovery or expense:
        return "recovery" if recovery else "expense"
    if says(header, DESCRIBES) and not says(header, r"\blost wage|\bwage loss|wages? paid"):
        return "other"
    return "paid" if says(header, f"{PAYMENT}|{HEAD}|^debits?( amount| amt)?$") else None


def code_named(code: str, whole: bool) -> str | None:
    """What a code's words say of its rows. With `whole`, a word that is not known, as in Credit card, says nothing."""
    known = "|".join([VOID, REVERSAL, RECOVERY, RESERVE, INCURRED, EXPENSE, ORDINARY, FILLER])
    if whole and not all(re.search(known, word) for word in words_of(code).split()):
        return None
    if says(code, VOID):
        return "ignored"
    if says(code, f"{RESERVE}|{INCURRED}"):
        return "ignored" if says(code, f"{EXPENSE}|{RECOVERY}") else "reserve"
    if says(code, RECOVERY):
        return "recovery"
    if says(code, EXPENSE) and not says(code, HEAD):
        return "expense"
    if says(code, REVERSAL):
        return "reversed"
    return "payment" if says(code, ORDINARY) else None
