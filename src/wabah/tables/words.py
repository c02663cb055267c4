"""The Indonesian and English words by which headings, totals and gaps are known."""

import enum
import functools
import re
import unicodedata


class Role(enum.Enum):
    """What a heading says that its column holds."""

    UNKNOWN, PERSONAL, NAME, AGE, SEX, ROW, CODE, AREA, LABEL = range(9)
    DATE, YEAR, MONTH, WEEK, DAY, TIME = range(10, 16)
    NEW_CASES, CASES, COUNT, TOTAL, CUMULATIVE, DEATHS, POPULATION, RATE = range(20, 28)


TIME_ROLES = frozenset(role for role in Role if 10 <= role.value < 20)
VALUE_ROLES = frozenset(role for role in Role if role.value >= 20)
COUNT_ROLES = VALUE_ROLES - {Role.POPULATION, Role.RATE}

_AREA = (
    "provinsi|propinsi|prov|kabupaten|kab|kabkota|kota|kecamatan|kec|kelurahan|desa|puskesmas|pkm|"
    "wilayah|daerah|distrik|faskes|lokasi|province|regency|district|subdistrict|village|city|town|"
    "county|state|region|area|place|location|community|country|negara|clinic|facility"
)
_WHOSE = (
    "pasien|penderita|kasus|anak|bayi|ibu|ayah|orang ?tua|ortu|wali|lengkap|kk|kepala|pelapor|"
    "petugas|kontak|depan|belakang|responden|peserta|siswa"
)
_CASES = (
    "kasus|cases?|penderita|positif|positives?|konfirmasi|terkonfirmasi|confirmed|suspek|"
    "suspect(?:ed|s)?|infections?|infected|insidens?i?|incidence|reports|sakit|kejadian"
)
_DATE = "tanggal|tgl|dates?|onset"
_PATTERNS = (
    (Role.AREA, rf"^(?:alamat|address|domisili|nama|name)\b.*\b(?:{_AREA})$"),
    (Role.COUNT, r"^(?:jumlah|jml|number of) (?:kk|pasien|patients)$"),
    (
        Role.PERSONAL,
        r"\b(?:nik|ktp|nip|bpjs|alamat|address|street|jalan|telepon|telp|hp|phone|whatsapp|e ?mail|"
        r"dob|ttl|birth ?date|birthday|surname|mrn|ssn|passport|paspor|rt rw|rekam medi[sk]|"
        rf"(?:no|nomor) (?:kk|rm|wa|identitas|induk)|nama (?:{_WHOSE})|inisial|initials|"
        r"(?:patient|case|child|mother|father|parent|full|first|last|given|family) ?(?:s )?name|"
        rf"name of (?:the )?(?:patient|case|child)|(?:{_DATE}|tempat) (?:of )?(?:lahir|birth))\b",
    ),
    (Role.ROW, r"^(?:no|nomor|nomer|no urut|nomor urut|#|index|row|unnamed 0)$"),
    (
        Role.CODE,
        r"\b(?:kode|kd|code|id|iso\d?|fips|pcode|latitude|longitude)\b|^(?:no|nomor) (?!of\b)",
    ),
    (Role.DATE, rf"^(?:{_DATE})\b|\b(?:tanggal|tgl|dates?)$(?<!to date)"),
    (
        Role.RATE,
        r"%|\b(?:persen|persentase|prosentase|percent|percentage|pct|rate|ir|cfr|cakupan|coverage|"
        r"proporsi|proportion|prevalensi|prevalence|rasio|ratio|rata|average|mean|share|laju|"
        r"probability|per (?:10+|1 000|100k|seribu|juta|million|capita)|"
        r"angka (?:kesakitan|kematian|insiden\w*))\b",
    ),
    (Role.SEX, r"^(?:(?:.* )?(?:kelamin|sex|gender)|jk|l p)$"),
    (Role.LABEL, r"\b(?:klasifikasi|status|hasil|jenis|kategori|classification|outcome|type)\b"),
    (Role.CUMULATIVE, r"\b(?:kumulatif|komulatif|akumulasi|cumulative|cumul|cum|kum|to date)\b"),
    (Role.DEATHS, r"\b(?:meninggal|mati|kematian|deaths?|died|dead|mort)\b"),
    (Role.POPULATION, r"\b(?:penduduk|populasi|population|pop|sasaran)\b"),
    (Role.NEW_CASES, r"\b(?:new|harian|daily)\b|\b(?:kasus|positif|penderita) baru\b|^baru$"),
    (Role.CASES, rf"(?<!rumah )\b(?:{_CASES})\b"),
    (
        Role.TOTAL,
        r"^(?:(?:grand|sub) ?)?(?:total|jumlah|jml|jlh|sum|semua|all)"
        r"(?: total| keseluruhan| l p)?$",
    ),
    (Role.COUNT, r"\b(?:jumlah|jml|total|counts?|banyaknya|frekuensi)\b|^(?:n|value|nilai)$"),
    (Role.AGE, r"\b(?:umur|usia|age)\b"),
    (Role.WEEK, r"\b(?:minggu|pekan|mgg?|wk|(?!biweek)\w*week)\b"),
    (Role.MONTH, r"\b(?:bulan|bln|month)\b"),
    (Role.YEAR, r"\b(?:tahun|thn?|year|epiyear|yr)\b"),
    (Role.DAY, r"^(?:hari|day)(?: ke| number)?$"),
    (Role.TIME, r"^(?:t|time|waktu|periode|period|biweek)$"),
    (Role.AREA, rf"\b(?:{_AREA})\b"),
    (Role.LABEL, r"\b(?:penyakit|disease|diagnos\w+|group|kelompok)\b"),
    (Role.NAME, r"\b(?:nama|name|pasien|patient)\b"),
)
_MISSING = re.compile(
    r"|n ?a|nan|null|none|nd|n d|tad|td|xx+|kosong|missing|unknown|no data|"
    r"not (?:available|reported)|# ?(?:value|n a|div 0|ref|name|num|null)|#+|"
    r"(?:tidak|tdk|belum|blm) (?:ada(?: data| laporan)?|tersedia|(?:me)?lapor|dilaporkan|diketahui)"
)
_TOTAL_ROW = re.compile(
    r"(?:grand |sub ?)?(?:total|jumlah|jml|jlh)\b.*|.* total|overall|keseluruhan"
)
_EVERYONE = re.compile(
    rf"(?:semua|seluruh|all)(?: (?:{_AREA}|umur|usia|penyakit|age)s?)?|"
    r"l (?:dan )?p|laki laki (?:dan )?perempuan|both sexes"
)
_AVERAGE_ROW = re.compile(
    r"rata ?(?:rata|2)|rerata|average|mean|median|"
    r".*(?:%|\b(?:cfr|incidence rate|persentase|percent|per 10+|angka kesakitan)\b).*"
)
_FOOTNOTE = re.compile(
    r"\s*(?:\*|(?:dicetak|printed|mengetahui|nip)\b|"
    r"(?:sumber|source|catatan|notes?|keterangan|ket|nb)(?: data)?\s*(?:[:.=]|$))",
    re.IGNORECASE,
)


def fold(text: str) -> str:
    """Lower case without accents, with single spaces in place of all punctuation."""
    plain = unicodedata.normalize("NFKD", text[:300]).casefold()
    return " ".join(re.sub(r"[^\w%#]|_", " ", re.sub("[\u0300-\u036f]", "", plain)).split())


@functools.lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    """The first role whose words it has."""
    words = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading))
    return next((role for role, pattern in _PATTERNS if re.search(pattern, words)), Role.UNKNOWN)


def means_missing(text: str) -> bool:
    """Whether it is a dash, an error of a spreadsheet, or a word for "not known"."""
    return _MISSING.fullmatch(fold(text)) is not None


def means_nil(text: str) -> bool:
    """Whether it is the word with which an office reports no cases."""
    return text.casefold() in ("nihil", "nil")


def names_a_total(text: str) -> bool:
    """Whether a label marks a row of totals, and not one of some measure, as "Jumlah Kasus" may."""
    words, general = fold(text), (Role.TOTAL, Role.COUNT, Role.UNKNOWN, Role.AREA)
    if _EVERYONE.fullmatch(words):
        return True
    return bool(_TOTAL_ROW.fullmatch(words)) and role_of(text) in general


def names_an_average(text: str) -> bool:
    """Whether a label marks a row of averages or percentages."""
    return _AVERAGE_ROW.fullmatch(fold(text)) is not None


def is_footnote(text: str) -> bool:
    """Whether it begins as a source, a note or a signature does."""
    return _FOOTNOTE.match(text) is not None


def turns_a_page(text: str) -> bool:
    """Whether it may stand where a printed table goes on to its next page."""
    goes_on = re.search(r"\b(?:lanjutan|continued|hal|halaman|page)\b|^[0-9]{0,3}$", fold(text))
    return is_footnote(text) or goes_on is not None
