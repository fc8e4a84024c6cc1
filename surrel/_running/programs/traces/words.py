"""The lines in which a solver says that it has failed, or that it has finished."""

import functools
import re
from collections.abc import Sequence

# A script may give only a flag, as in '"converged": false' or "analyze returned -3".
_FLAG = r"(?:converged|success\w*|completed|ok)\W?\s*[=:]\s*(?:false|no)\b|returned:? -(?=\d+$)"
_FAILURE = re.compile(
    r"\b(?:fail(?:s|ed|ing|ure)?\b(?! (?:mode|index|load|criteri|prob|str|surface))"
    r"|errors?\b(?!\s*(?:norm|estimate|tol))|fatal|abort|abandon|abnormal|exception\b|traceback"
    r"|diverg|(?:no|not|non|never|without|lack of)[- ]?(?:\w+ )?converg|unconverged"
    r"|(?:give|gives|giving|gave) up|unable|cannot|can't|could ?n[o']t|unsuccessful|incomplete"
    r"|not (?:\w+ )?(?:complete|finish|reach|positive)|no (?:solution|equilibrium)|prematur"
    r"|stopp(?:ed|ing)|halt(?:ed|ing)|killed|interrupted|terminat\w+ (?:early|at|due|because)"
    r"|too (?:small|many)|(?:below|than) (?:the )?min|(?:max\w*|limit)\b.{0,30}(?:reached|exceeded)"
    r"|exceeded (?:the )?max|singular|(?:zero|negative) (?:pivot|jacobian|volume)|unstable|instabil"
    r"|collapse[ds]?\b(?! load)|out of memory|segmentation|overflow|nan\b"
    r"|(?:analysis|job|run|simulation) (?:\w+ )?terminated(?! (?:normal|success))|timed out"
    r"|time(?: limit)? exceeded|excessive|ill-?conditioned|meaningless|unreliable|not valid"
    rf"|{_FLAG}|fehler|abbruch|abgebrochen|keine konvergenz|erreur|échec|errore)"
)
# These hold a word of failure, but deny it, or measure or count something.
_NO_FAILURE = re.compile(
    r"\b(?:no|0|zero|without) (?:\w+ )?(?:errors?|fail\w*)|\berror\w*[ =:]*(?:code )?0\b(?!\.)"
    r"|\berror\s*[=:]?\s*[-+]?\d+(?:\.\d|e-)|.*\b(?:failures|fails|errors|steps)\s*[=:]\s*\d+$"
)
_RETRY = re.compile(
    r"\b(?:re-?attempt(?:ed|ing)?\b|(?:re-?)?trying|(?:will|to) retry|try again|restarting"
    r"|switching|recovered|(?:gmin|source) stepping|transient op|^iteration\b|cut(?:ting)? ?back\b"
    r"|converged\W+(?:true|yes)\b"
    r"|(?:reduc|decreas|halv|cut|bisect|smaller|subdivid)\w* (?:\w+ ){0,2}(?:\w*step|increment|dt)"
    r"|(?:step|increment|dt)\b.{0,20}(?:reduced|decreased|halved|cut)\b)"
)
_FINAL = re.compile(r"abort|abandon|fatal|g[ai]v\w+ up|stop|terminat|too small|too many|\bmin|fail")
_SUCCESS = re.compile(
    r"\b(?:finished|completed?|success\w*|succeeded|converged|done|normal(?:ly)? (?:term|end|exit)"
    r"|(?:terminated|ended) normally|end of (?:job|run|analysis)|^end$)"
)
_VARYING = re.compile(
    r"\S*[\d/\\]\S*|\b(?:mon|tue|wed|thu|fri|sat|sun|[ap]m"
    r"|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b"
)
_RETRY_LINES = 4  # a message may take so many more lines before the solver says what it does next
_CLOSING_LINES = 6  # timings and a ruler may follow the last word on the job
_MOST_KEPT = 30  # different lines of a file, from its end
_LONGEST = 200  # characters of a line


def failures(lines: Sequence[str]) -> list[str]:
    """One of each wording. Cutting a step and trying again is ordinary, and is left out."""
    return _distinct(
        [line for k, line in enumerate(lines) if _is_failure(line) and not _is_retried(lines, k)]
    )


def successes(lines: Sequence[str]) -> list[str]:
    return _distinct([line for line in lines if _is_success(line)])


def closing(lines: Sequence[str]) -> list[str]:
    return successes(lines[-_CLOSING_LINES:])[-1:]


@functools.lru_cache(maxsize=10_000)
def wording(line: str) -> str:
    """A line's words, without the numbers, paths and dates that differ from run to run."""
    spaced = re.sub(r"[=:,()]", " ", line.lower())
    return " ".join(word.rstrip("s") for word in re.findall(r"\w+", _VARYING.sub(" ", spaced)))


def quotable(line: str) -> str:
    """Its longest stretch without numbers, by which it can be named in `crash_text`."""
    stretches = [part.strip(" ,:;.=-(") for part in re.split(r"[\w.+-]*\d[\w.+-]*|['\"\\]", line)]
    flag = re.search(_FLAG, line, re.IGNORECASE)
    if flag and not any(map(_is_failure, stretches)):
        return flag[0]
    return max(stretches, key=lambda part: (_is_failure(part) or _is_success(part), len(part)))


def _is_failure(line: str) -> bool:
    lower = line.lower()
    return bool(_FAILURE.search(lower) and _FAILURE.search(_NO_FAILURE.sub(" ", lower)))


def _is_success(line: str) -> bool:
    lower = line.lower()
    return bool(_SUCCESS.search(lower)) and not (_is_failure(line) or _RETRY.search(lower))


def _is_retried(lines: Sequence[str], k: int) -> bool:
    """Whether this line or one soon after announces another try, and does not go on to end it."""
    for later, line in enumerate(map(str.lower, lines[k : k + _RETRY_LINES + 1])):
        if (retry := _RETRY.search(line)) and (later or retry[0] != "iteration"):
            is_ended = _FINAL.search(line, retry.end()) or re.match(r"\W*(abort|fatal|too )", line)
            if not is_ended:
                return True
    return False


def _distinct(lines: list[str]) -> list[str]:
    last = {wording(line[:_LONGEST]): k for k, line in enumerate(lines)}
    return [lines[k][:_LONGEST] for k in sorted(last.values())[-_MOST_KEPT:]]
