"""The Korean words that emclab recognises in what people type and in their files.

The readers add these to their English words. Messages that emclab writes are not here.
"""

# Typed values.
YES = ("예",)
NO = ("아니오", "아니요")
UNKNOWN = "모름"
SECOND, MINUTE, HOUR = "초", "분", "시간"
DEGREE = "도"
ANNEX = "별표"
ANNEX_DASH = "의"  # 별표 3의2 is annex 3-2
EXAMPLE_PORT_NAME = "전원"  # shows how to quote a Korean name in TOML

# Names of the settings around a table, without spaces or punctuation.
UNIT_KEYS = ("단위",)
FREQUENCY_UNIT_KEYS = ("주파수단위",)
BANDWIDTH_KEYS = ("대역폭", "분해능대역폭", "측정대역폭")
DETECTOR_KEYS = ("검파기", "검파", "검파방식")
INTERPOLATION_KEYS = ("보간",)
SAMPLE_RATE_KEYS = ("샘플링속도", "샘플링주파수")
REMARK_KEYS = ("비고",)
LOGARITHMIC, LINEAR = "로그", "선형"  # how the value of an interpolation setting begins

# All that follow are parts of regular expressions: "|" separates the words, and " ?" is an optional space.
SYLLABLES = "가-힣"  # goes inside [brackets]

# Detectors.
PEAK = "첨두|피크"
QUASI_PEAK = "준 ?첨두|준 ?피크"
AVERAGE = "평균"
RMS_AVERAGE = "실효 ?평균"

# Mains lines and polarisations.
LIVE = "활선"
NEUTRAL = "중성선?"
HORIZONTAL = "수평"
VERTICAL = "수직"

# Headings and titles in a table.
FREQUENCY = "주파수"
UNIT_OR_RANGE = "단위|범위"
BANDWIDTH = "대역폭"
TIME = "시간"
SAMPLE_NUMBER = "번호"
ROW_NUMBER = "번호|순번|연번"
MARKER = "마커"
MARGIN = "마진|여유"
NOT_A_LEVEL = "위상|각도|높이|불확도|대역폭|시간|비고"
LIMIT = "허용|기준|한계|제한|규제|리미트"
STANDARD = "[ab] ?급|규격"
AMBIENT = "암 ?잡음|(주변|배경) ?(잡음|노이즈)"
CORRECTION = "보정|손실|이득|인자"

# What a correction table holds.
ANTENNA_FACTOR = "안테나 ?(인자|계수|팩터|보정)"
TRANSFER_IMPEDANCE = "전달 ?임피던스"
LOSS = "손실|감쇠"
GAIN = "이득|증폭[도률]"
FACTOR = "보정|계수|인자"
AMPLIFIER = "(전치 ?)?증폭기|프리 ?앰프"

# The name of an operating mode in a session file. It is a plain word, not a regular expression.
CHARGING = "충전"
