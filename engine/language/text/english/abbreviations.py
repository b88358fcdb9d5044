"""Abbreviations, and the words that they stand for."""

import re


def read_table(text: str) -> dict[str, list[str]]:
    """Entries such as "st str: street, saint", between semicolons and line ends."""
    table: dict[str, list[str]] = {}
    for entry in filter(str.strip, re.split("[;\n]", text)):
        keys, _, readings = entry.partition(": ")
        for key in keys.split():
            table.setdefault(key, []).extend(readings.strip().split(", "))
    return table


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


MONTHS = _words("january february march april may june july august september october november december")
WEEKDAYS = _words("monday tuesday wednesday thursday friday saturday sunday")

MONTH_NAMED = {short: month for month in MONTHS for short in (month, month[:3])} | {"sept": "september"}
WEEKDAY_NAMED = {short: day for day in WEEKDAYS for short in (day, day[:3])}
WEEKDAY_NAMED |= {"tues": "tuesday", "weds": "wednesday", "thur": "thursday", "thurs": "thursday"}

STREETS = read_table("""
    st str: street; rd: road; ave av: avenue; blvd: boulevard; dr: drive; ln: lane; ct: court; pl: place
    sq: square; ter terr: terrace; cir: circle; cres: crescent; hwy: highway; pkwy pky: parkway; fwy: freeway
    expy expwy: expressway; tpke: turnpike; trl: trail; aly: alley; plz: plaza; rte: route; xing: crossing
    jct: junction; hts: heights; gdns: gardens; cv: cove; cl: close; wy: way; byp: bypass; cswy: causeway
""")

SURE = read_table("""
    mr: mister; mrs: missus; dr: doctor; drs: doctors; prof: professor; jr jnr: junior
    sr snr: senior, sister; st: saint; sts: saints; ste: suite, saint; fr: father; msgr: monsignor
    sgt: sergeant; capt cpt: captain; lt lieut: lieutenant; cpl: corporal; pvt: private; maj: major
    cmdr cdr: commander; adm: admiral; brig: brigadier; insp: inspector; supt: superintendent
    gov: governor; pres: president; atty: attorney; esq: esquire; asst: assistant; mgr: manager
    dir: director; exec: executive; engr: engineer; secy: secretary; mme: madame; mlle: mademoiselle
    wm: william; chas: charles; thos: thomas; robt: robert
    mt: mount, mountain; mtn: mountain; mts: mountains; ft: fort, featuring; pt: point, part, port; lk: lake
    pk: park, peak; vly: valley; spgs: springs; bch: beach; twp: township; cty: county, city; isl: island
    apt: apartment; apts: apartments; bldg: building; fl flr: floor; rm: room; dept: department
    stn sta: station
    ctr cntr: center; hosp: hospital; univ: university; inst: institute; elem: elementary
    sch: school; hq: headquarters
    intl int'l: international; natl nat'l: national; govt gov't: government; rt: route, right
    inc: incorporated; corp: corporation; ltd: limited; co: company, county; bros: brothers
    assn: association; assoc: associate, associates, association; mfg: manufacturing; mgmt: management
    svc: service; svcs: services; grp: group; div: division; dist: district; mktg: marketing
    acct: account; accts: accounts; amt: amount; pmt pymt: payment; txn: transaction; qty: quantity
    appt: appointment; mtg: meeting, mortgage; msg: message; tel: telephone; ext: extension, exterior
    attn: attention; cust: customer; addr: address; num nbr: number; nos: numbers; chk: checking, check
    vol: volume; vols: volumes; ch: chapter, channel; chap: chapter; pg: page; pp: pages; ep: episode
    ver: version; orig: original; orch: orchestra; feat: featuring; vs: versus; approx: approximately
    avg: average; misc: miscellaneous; std: standard; incl: including; excl: excluding
    est: established, estimated
    etc: et cetera; e.g.: for example; i.e.: that is; aka a.k.a.: also known as; asap: as soon as possible
    w/: with; w/o: without; c/o: care of; n/a: not applicable; a/c: a. c., air conditioning, account
    b/w: black and white; n' 'n': and; xmas: christmas; bday: birthday; pls plz: please; thx: thanks
    temp: temperature; min: minimum; sq: square; cu: cubic; fl: fluid; lg lrg: large; sm: small; md: medium
    xl: extra large; xs: extra small; blk: black, block; wht: white; lvl: level; pwr: power; batt: battery
    bdrm bedrm: bedroom; br: bedroom; bsmt: basement; lvg: living; mstr: master; ofc: office; conf: conference
    calif: california; fla: florida; ariz: arizona; colo: colorado; conn: connecticut; mich: michigan
    minn: minnesota; okla: oklahoma; tenn: tennessee; wisc: wisconsin; educ: education
    acad: academy; coll: college; cmte: committee; intnl: international; mfr: manufacturer
    ins: insurance; eng: engineering; sci: science; hr: human resources; acctg: accounting
    maint: maintenance; whse: warehouse; mkt: market; pharm: pharmacy; ent: entrance
    prev: previous; rcvd: received; req: request; inv: invoice; pkg: package; wkly: weekly; qtr: quarter
    fy: fiscal year; ytd: year to date; dob: date of birth; ph: phone; ppl: people; fav: favorite
    vp: vice president; svp: senior vice president; hg: of mercury, mercury; aaa: triple a.; aa: double a.
    ww1 wwi: world war one; ww2 wwii: world war two; ncaa: n. c. double a.; ieee: i. triple e.
    nw: northwest; ne: northeast; sw: southwest; se: southeast
    feb: february; apr: april; jul: july; aug: august; sep sept: september; oct: october; nov: november
    dec: december; tue tues: tuesday; weds: wednesday; thu thur thurs: thursday; fri: friday
""")
"""Those that are no words, so that they are read out wherever they stand. In small letters."""
for _short, _names in STREETS.items():
    SURE[_short] = list(dict.fromkeys(_names + SURE.get(_short, [])))

ALSO_WORDS = read_table("""
    jan: january; mar: march; jun: june; mon: monday; wed: wednesday; sat: saturday; sun: sunday
    gen: general, generation; col: colonel; rev: reverend; hon: honorable; sen: senator; rep: representative
    det: detective; amb: ambassador; geo: george; max: maximum; med: medium, medical; ed: edition, education
    bal: balance; ref: reference; admin: administration; lib: library; cond: conditioner; ms: miss
    penn: pennsylvania; mass: massachusetts; wash: washington; tex: texas; tech: technology, technical
    fin: finance; equip: equipment; mob: mobile; fed: federal; sec: secretary; lab: laboratory
""")
"""These need a capital, or a number beside them."""

BEFORE_A_NUMBER = read_table("""
    no nr: number; p: page; fig: figure; sec sect: section; art: article; para: paragraph; op: opus
    v: version, verse; ca: circa; ex: example, exercise; tbl: table; wk: week; yr: year; gr: grade
""")

COMPASS = {"N": "north", "S": "south", "E": "east", "W": "west"}

REGIONS = read_table("""
    AL: alabama; AK: alaska; AZ: arizona; AR: arkansas; CA: california; CO: colorado; CT: connecticut
    DE: delaware; FL: florida; GA: georgia; HI: hawaii; ID: idaho; IL: illinois; IN: indiana; IA: iowa
    KS: kansas; KY: kentucky; LA: louisiana, los angeles; ME: maine; MD: maryland; MA: massachusetts
    MI: michigan; MN: minnesota; MS: mississippi; MO: missouri; MT: montana; NE: nebraska; NV: nevada
    NH: new hampshire; NJ: new jersey; NM: new mexico; NY: new york; NC: north carolina; ND: north dakota
    OH: ohio; OK: oklahoma; OR: oregon; PA: pennsylvania; RI: rhode island; SC: south carolina
    SD: south dakota; TN: tennessee; TX: texas; UT: utah; VT: vermont; VA: virginia; WA: washington
    WV: west virginia; WI: wisconsin; WY: wyoming; ON: ontario; QC: quebec; BC: british columbia; AB: alberta
""")
"""As they follow a town's name."""

INITIALISMS = frozenset(_words("led leds ups ai id ip os ev pir eta pa ira ceo faq diy suv ufo url api eu"))
"""Said letter by letter even in small letters, though a lexicon may have them as words."""

NUMBERED = frozenset(
    _words("""
    part pt chapter ch volume vol book act scene episode phase stage class type grade level section title
    article appendix war mark mk series division tier category schedule bowl
    alexander catherine charles edward elizabeth francis frederick george henry james john leo louis mary
    napoleon nicholas paul peter philip pius richard victoria wilhelm william
    """)
)
"""After these, "I" is a numeral."""
