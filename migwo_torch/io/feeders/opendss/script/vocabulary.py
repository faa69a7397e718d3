"""The words of the OpenDSS language, and what the reader does with each.

Order matters: an abbreviation stands for the first word that it begins, and a value without a
name belongs to the property after the last one.
"""

from functools import lru_cache

COMMANDS = tuple(
    """
    new edit more m ~ select save show solve enable disable plot reset compile set dump open close
    // redirect help quit ? next panel sample clear about calcvoltagebases setkvbase buildy get init
    export fileedit voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses
    cktlosses allocateloads formedit totals capacity classes userclasses zsc zsc10 zscrefresh ysc
    puvoltages varvalues varnames buscoords makebuslist makeposseq reduce interpolate alignfile top
    rotate vdiff summary distribute di_plot comparecases yearlycurves cd visualize closedi doscmd
    estimate reconductor _initsnap _solvenocontrol _samplecontrols _docontrolactions
    _showcontrolqueue _solvedirect _solvepflow addbusmarker uuids setloadandgenkv cvrtloadshapes
    nodediff rephase setbusxy updatestorage obfuscate latlongcoords batchedit pstcalc variable
    reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist connect disconnect
    remove calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads
    exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall comhelp newactor
    wait solveall abort clone
    """.split()  # noqa: SIM905
)
OPTIONS = tuple(
    """
    type element hour sec year frequency stepsize mode random number time class object circuit
    editor tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu
    emergvmaxpu %mean %stddev ldcurve %growth genkw genpf capkvar addtype allowduplicates zonelock
    ueweight lossweight ueregs lossregs voltagebases algorithm trapezoidal autobuslist controlmode
    tracecontrol genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal
    pricecurve terminal basefrequency harmonics maxcontroliter bus datapath keeplist reduceoption
    demandinterval %normal diverbose casename markercode nodewidth log recorder overloadreport
    voltexceptionreport cfactors showexport numallociterations defaultbasefrequency markswitches
    switchmarkercode daisysize marktransformers transmarkercode transmarkersize loadshapeclass
    earthmodel querylog markcapacitors markregulators markpvsystems markstorage capmarkercode
    regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize
    storemarkersize neglectloady markfuses fusemarkercode fusemarkersize markreclosers
    reclosermarkercode reclosermarkersize registryupdate markrelays relaymarkercode relaymarkersize
    processtime totaltime steptime sampleenergymeters miniterations dssvisualizationtool keepload
    zmag seasonrating seasonsignal linetypes eventlogdefault longlinecorrection showreports numcpus
    numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes
    """.split()  # noqa: SIM905
)

# A command in none of these groups, and not read by `Rebuilder`, only reports, draws or writes.
BARE_COMMANDS = ("calcvoltagebases", "makebuslist", "allocateloads")
REFUSED_COMMANDS = (
    *("makeposseq", "reduce", "reconductor", "rephase", "remove", "capacity", "obfuscate"),
    *("setloadandgenkv", "newactor", "clone"),
)
UNREMARKABLE_COMMANDS = ("//", "buscoords", "latlongcoords", "giscoords", "setbusxy", "buildy")

# The options that the engine is given, by kind of value. The others cannot change a snapshot.
OPTION_KINDS = {
    **dict.fromkeys(("loadmult", "genmult", "%growth", "%normal", "tolerance"), ""),
    **dict.fromkeys(("frequency", "basefrequency", "defaultbasefrequency"), ""),
    **dict.fromkeys(("allocationfactors", "cfactors", "normvminpu", "normvmaxpu"), ""),
    **dict.fromkeys(("maxiterations", "miniterations", "maxcontroliter"), "i"),
    **dict.fromkeys(("year", "numallociterations"), "i"),
    **dict.fromkeys(("controlmode", "algorithm", "earthmodel", "longlinecorrection"), "w"),
    **dict.fromkeys(("cktmodel", "loadmodel"), "w"),
    "voltagebases": "a",
}

IGNORED_CLASSES = ("monitor", "spectrum", "priceshape", "growthshape", "dynamicexp")
REFUSED_CLASSES = (
    *("storage", "storagecontroller", "invcontrol", "expcontrol", "gendispatcher", "isource"),
    *("fault", "vccs", "upfc", "upfccontrol", "espvlcontrol", "indmach012", "vsconverter"),
    *("gicsource", "gicline", "gictransformer", "windgen", "generic5", "fmonitor"),
)

# Each class and its properties. A property is a number, or else after its colon: i an integer,
# a numbers, b a bus, w a word, l words, f a data file, d a library, x of no use to a load flow.
_PROPERTIES = """
linecode nphases:i r1 x1 r0 x0 c1 c0 units:w rmatrix:a xmatrix:a cmatrix:a basefreq normamps
    emergamps faultrate:x pctperm:x repair:x kron:w rg xg rho neutral:i b1 b0 seasons:x ratings:x
    linetype:x like:w
loadshape npts:i interval mult:a hour:a mean stddev csvfile:f sngfile:f dblfile:f action:w qmult:a
    useactual:w pmax qmax sinterval minterval pbase qbase pmult:a pqcsvfile:f memorymapping:x
    interpolation:w like:w
tshape npts:i interval temp:a hour:a mean stddev csvfile:f sngfile:f dblfile:f sinterval minterval
    action:w like:w
xycurve npts:i points:a yarray:a xarray:a csvfile:f sngfile:f dblfile:f x y xshift yshift xscale
    yscale like:w
tcc_curve npts:i c_array:a t_array:a like:w
wiredata rdc rac runits:w gmrac gmrunits:w radius radunits:w normamps emergamps diam seasons:x
    ratings:x capradius like:w
cndata k:i diastrand gmrstrand rstrand epsr inslayer diains diacable rdc rac runits:w gmrac
    gmrunits:w radius radunits:w normamps emergamps diam seasons:x ratings:x capradius like:w
tsdata diashield tapelayer tapelap epsr inslayer diains diacable rdc rac runits:w gmrac gmrunits:w
    radius radunits:w normamps emergamps diam seasons:x ratings:x capradius like:w
linespacing nconds:i nphases:i x:a h:a units:w like:w
linegeometry nconds:i nphases:i cond:i wire:w x h units:w normamps emergamps reduce:w spacing:w
    wires:l cncable:w tscable:w cncables:l tscables:l seasons:x ratings:x linetype:x like:w
xfmrcode phases:i windings:i wdg:i conn:w kv kva tap %r rneut xneut conns:l kvs:a kvas:a taps:a xhl
    xht xlt xscarray:a thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva maxtap
    mintap numtaps:i %imag ppm_antifloat %rs:a x12 x13 x23 rdcohms seasons:x ratings:x like:w
line bus1:b bus2:b linecode:w length phases:i r1 x1 r0 x0 c1 c0 rmatrix:a xmatrix:a cmatrix:a
    switch:w rg xg rho geometry:w units:w spacing:w wires:l earthmodel:w cncables:l tscables:l b1 b0
    seasons:x ratings:x linetype:x normamps emergamps faultrate:x pctperm:x repair:x basefreq
    enabled:w like:w
vsource bus1:b basekv pu angle frequency phases:i mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0
    scantype:w sequence:w bus2:b z1:a z0:a z2:a puz1:a puz0:a puz2:a basemva yearly:w daily:w duty:w
    model:w puzideal:a spectrum:x basefreq enabled:w like:w
load phases:i bus1:b kv kw pf model:i yearly:w daily:w duty:w growth:x conn:w kvar rneut xneut
    status:w class:i vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva %mean %stddev
    cvrwatts cvrvars kwh kwhdays cfactor cvrcurve:x numcust:i zipv:a %seriesrl relweight vlowpu
    puxharm xrharm spectrum:x basefreq enabled:w like:w
transformer phases:i windings:i wdg:i bus:b conn:w kv kva tap %r rneut xneut buses:l conns:l kvs:a
    kvas:a taps:a xhl xht xlt xscarray:a thermal n m flrise hsrise %loadloss %noloadloss normhkva
    emerghkva sub:w maxtap mintap numtaps:i subname:x %imag ppm_antifloat %rs:a bank:x xfmrcode:w
    xrconst:w x12 x13 x23 leadlag:w wdgcurrents:x core:w rdcohms seasons:x ratings:x normamps
    emergamps faultrate:x pctperm:x repair:x basefreq enabled:w like:w
autotrans phases:i windings:i wdg:i bus:b conn:w kv kva tap %r rdcohms core:w buses:l conns:l kvs:a
    kvas:a taps:a xhx xht xxt xscarray:a thermal n m flrise hsrise %loadloss %noloadloss normhkva
    emerghkva sub:w maxtap mintap numtaps:i subname:x %imag ppm_antifloat %rs:a bank:x xrconst:w
    leadlag:w wdgcurrents:x normamps emergamps faultrate:x pctperm:x repair:x basefreq enabled:w
    like:w
regcontrol transformer:w winding:i vreg band ptratio ctprim r x bus:b delay reversible:w revvreg
    revband revr revx tapdelay debugtrace:x maxtapchange:i inversetime:w tapwinding:i vlimit
    ptphase:w revthreshold revdelay revneutral:w eventlog:x remoteptratio tapnum:i reset:w ldc_z
    rev_z cogen:w basefreq enabled:w like:w
capacitor bus1:b bus2:b phases:i kvar:a kv conn:w cmatrix:a cuf:a r:a xl:a harm:a numsteps:i
    states:a normamps emergamps faultrate:x pctperm:x repair:x basefreq enabled:w like:w
reactor bus1:b bus2:b phases:i kvar kv conn:w rmatrix:a xmatrix:a parallel:w r x rp z1:a z2:a z0:a
    z:a rcurve:w lcurve:w lmh normamps emergamps faultrate:x pctperm:x repair:x basefreq enabled:w
    like:w
capcontrol element:w terminal:i capacitor:w type:w ptratio ctratio onsetting offsetting delay
    voltoverride:w vmax vmin delayoff deadtime ctphase:w ptphase:w vbus:b eventlog:x usermodel:d
    userdata:x pctminkvar reset:x controlsignal:w basefreq enabled:w like:w
generator phases:i bus1:b kv kw pf kvar model:i vminpu vmaxpu yearly:w daily:w duty:w dispmode:w
    dispvalue conn:w status:w class:i vpu maxkvar minkvar pvfactor forceon:w kva mva xd xdp xdpp h d
    usermodel:d userdata:x shaftmodel:d shaftdata:x dutystart debugtrace:x balanced:w xrdp usefuel:w
    fuelkwh %fuel %reserve refuel:w dynamiceq:x dynout:x spectrum:x basefreq enabled:w like:w
pvsystem phases:i bus1:b kv irradiance pmpp %pmpp temperature pf conn:w kvar kva %cutin %cutout
    effcurve:w p-tcurve:w %r %x model:i vminpu vmaxpu balanced:w limitcurrent:w yearly:w daily:w
    duty:w tyearly:w tdaily:w tduty:w class:i usermodel:d userdata:x debugtrace:x
    varfollowinverter:w dutystart wattpriority:w pfpriority:w %pminnovars %pminkvarmax kvarmax
    kvarmaxabs kvdc kp pitol safevoltage safemode:x dynamiceq:x dynout:x controlmode:w amplimit
    amplimitgain spectrum:x basefreq enabled:w like:w
relay monitoredobj:w monitoredterm:i switchedobj:w switchedterm:i type:w phasecurve:w groundcurve:w
    phasetrip groundtrip tdphase tdground phaseinst groundinst reset shots:i recloseintervals:a
    delay overvoltcurve:w undervoltcurve:w kvbase 47%pickup 46baseamps 46%pickup 46isqt variable:w
    overtrip undertrip breakertime action:w z1mag z1ang z0mag z0ang mphase mground eventlog:x
    debugtrace:x distreverse:w normal:w state:w doc_tiltanglelow doc_tiltanglehigh
    doc_tripsettinglow doc_tripsettinghigh doc_tripsettingmag doc_delayinner doc_phasecurveinner:w
    doc_phasetripinner doc_tdphaseinner doc_p1blocking:w basefreq enabled:w like:w
recloser monitoredobj:w monitoredterm:i switchedobj:w switchedterm:i numfast:i phasefast:w
    phasedelayed:w groundfast:w grounddelayed:w phasetrip groundtrip phaseinst groundinst reset
    shots:i recloseintervals:a delay action:w tdphfast tdgrfast tdphdelayed tdgrdelayed normal:w
    state:w basefreq enabled:w like:w
fuse monitoredobj:w monitoredterm:i switchedobj:w switchedterm:i fusecurve:w ratedcurrent delay
    action:w normal:l state:l basefreq enabled:w like:w
swtcontrol switchedobj:w switchedterm:i action:w lock:w delay normal:w state:w reset:w basefreq
    enabled:w like:w
energymeter element:w terminal:i action:x option:x kvanormal kvaemerg peakcurrent:a zonelist:x
    localonly:w mask:x losses:w linelosses:w xfmrlosses:w seqlosses:w 3phaselosses:w vbaselosses:w
    phasevoltagereport:x int_rate int_duration saifi:x saifikw:x saidi:x caidi:x custinterrupts:x
    basefreq enabled:w like:w
sensor element:w terminal:i kvbase clear:w kvs:a currents:a kws:a kvars:a conn:w deltadirection:i
    %error weight basefreq enabled:w like:w
"""

KINDS: dict[str, dict[str, str]] = {
    name: dict(word.partition(":")[::2] for word in words)
    for name, *words in map(str.split, _PROPERTIES.replace("\n    ", " ").strip().split("\n"))
}
PROPERTIES = {name: tuple(kinds) for name, kinds in KINDS.items()}
CLASSES = (*KINDS, *IGNORED_CLASSES, *REFUSED_CLASSES)

# The engine allocates and indexes by these without checking them.
INTEGER_RANGES = {
    **dict.fromkeys(("phases", "nphases", "nconds", "cond"), (1, 48)),
    **dict.fromkeys(("wdg", "winding", "tapwinding", "terminal"), (1, 12)),
    **dict.fromkeys(("monitoredterm", "switchedterm"), (1, 12)),
    **dict.fromkeys(("maxiterations", "miniterations", "maxcontroliter"), (0, 10**9)),
    **dict.fromkeys(("numsteps", "numallociterations"), (1, 100)),
    "windings": (2, 12),
    "neutral": (0, 48),
    "numtaps": (0, 1000),
    "shots": (0, 5),
    "npts": (1, 10_000),
    "year": (0, 1000),
}


@lru_cache(maxsize=4096)
def spelt_out(word: str, words: tuple[str, ...]) -> str | None:
    word = word.lower()
    if word in words or not word:
        return word or None
    return next((whole for whole in words if whole.startswith(word)), None)
