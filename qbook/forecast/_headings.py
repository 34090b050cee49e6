"""What the words in a heading say about its column, in the commoner languages."""

import re
from functools import lru_cache

from qbook.forecast._stamps import folded
from qbook.tables import Cell, text

Words = re.Pattern[str]


def any_of(pattern: str) -> Words:
    """Return a test for whole words, given as patterns with spaces between them."""
    return re.compile(rf"\b(?:{pattern.replace(' ', '|')})\b")


CALLS = any_of(
    "calls? volumes? volumen vol offered nco forecasts? fcst contacts? arrivals? demand actuals? "
    "inbound incoming chats? tickets? appels? anrufe llamadas chamadas chiamate oproepen prognose"
)
ARRIVED = any_of("entered received presented e?mails")
COUNT = any_of(
    "n count counts number value y yhat total mean expected predicted messages requests "
    "cases orders interactions customers patients visits admissions"
)
ONE_CALL = any_of("call contact chat ticket arrival appel e?mail inbound")  # a log's headings
SOME_CALLS = any_of(
    r"answer\w* ans aband?\w* abn\w* abd handled lost missed dropped outbound outgoing "
    r"transfer\w* overflow\w* blocked short\scalls callbacks? voicemails? resolved completed"
)
NOT_CALLS = any_of(
    r"percent pct handle handling aht asa acw talk wrap hold wait\w* duration patience speed "
    r"agents? staff\w* rostered fte headcount occupancy shrinkage level sla? id ref "
    r"type week year month index rownames error lower upper seconds? secs? rating score priority "
    "csat nps cost price revenue"
)
TIME = any_of(
    "time times start starts from begin interval period slot hour timestamp datetime ds "
    "heure horaire debut hora ora zeit uhrzeit von intervall intervalo tijd"
)
RATE = any_of(r"per\s(?:hour|hr|h|minute|min) hourly rate lambda")
BARE_RATE = any_of("rate")
NOT_A_COUNT = any_of(
    r"rate ^queue$ ^skill$ open closed holiday scheduled required needed temperature age code "
    r"phone\snumber"
)
MINUTES = any_of("minutes?")
END = any_of("end ends ending to until finish fin bis ende")
MEAN = any_of("aht avg average mean dmt tmo tma")
HANDLING = any_of(
    r"aht dmt tmo handl(?:e|ing) service\s(?:time|duration) bearbeitungs(?:zeit|dauer) "
    r"(?:call|avg|average|mean)\s(?:duration|length) length\sof\sstay"
)
LASTING = any_of("duration length duree dauer duracion")
TALK = any_of(r"talk\w* att conversation gesprachs(?:zeit|dauer)")
HOLD = any_of("hold")
WRAP = any_of(r"wrap\w* acw after\scall nachbearbeitung\w*")
WAIT = any_of(r"wait\w* queue ring\w* ivr asa aband\w*")
DURATION = re.compile(
    "|".join(kind.pattern for kind in (MEAN, HANDLING, LASTING, TALK, HOLD, WRAP))
    + r"|\b(?:asa|wait\w*|(?:queue|ring)\stime|patience)\b"
)
NOT_A_TIME = any_of(r"pct percent wait\w* queue ring\w* ivr aband\w* agents? by target goal max\w*")
SUM = any_of("total sum")
PATIENCE = any_of(r"patience time\sto\saband\w* aband\w*\stime ata")
SHRINKAGE = any_of(r"shrink\w* absence absenteeism")
OPEN = any_of("open opened closed holiday ouvert ferme geoffnet geschlossen")
QUEUE = any_of(
    r"queues? skills? teams? channel lob site department language campaign split topic direction "
    r"line\sof\sbusiness (?:call|contact)\stype warteschlange cola"
)
DATE = any_of("date day datum fecha data jour tag dia giorno dag")
TOTAL = any_of(
    r"(?:sub|grand)?tota(?:l|ls|le|al|ux) sum summe somme suma gesamt\w* average avg mean "
    "moyenne promedio durchschnitt"
)


def says(heading: Cell, words: Words) -> bool:
    """Whether a heading holds one of `words`, however it joins its own.

    Examples
    --------
    >>> says("CallsOffered", CALLS), says("Abandon_%", NOT_CALLS), says("Recall", CALLS)
    (True, True, False)
    """
    return bool(words.search(_spaced(text(heading)[:200])))


@lru_cache(maxsize=1024)
def _spaced(heading: str) -> str:
    joints = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|[\W\d_]"
    return folded(re.sub(joints, " ", heading.replace("%", " pct ")))
