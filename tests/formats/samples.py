"""A small file in each maker's format. All of `ONE_PORT` hold `VALUES` at 1 and 2 GHz."""

VALUES = [0.1j, -1]
_ROWS = "1000000000,0,0.1\n2000000000,-1,0\n"
_POLAR = "1000000000,-20,90\n2000000000,0,180\n"
ONE_PORT = {
    "pna.csv": f"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)\n{_ROWS}END\n",
    "pna_db.csv": "BEGIN CH1_DATA\nFreq(GHz),S11(DEG),S11(DB)\n1,90,-20\n2,180,0\nEND\n",
    "pna_waves.csv": 'BEGIN\nFreq(Hz),"A,1"(REAL),"A,1"(IMAG),"R1,1"(REAL),"R1,1"(IMAG)\n'
    "1e9,-0.2,0,0,2\n2e9,-3,0,3,0\nEND\n",
    "zva.csv": "freq;magTrc1_S11;angTrc1_S11;magMem2[Trc1]_S11;angMem2[Trc1]_S11;\n"
    "1,0E9;0,1;90;0,5;0;\n2,0E9;1;180;0,5;0;\n",
    "znb.csv": "# Version 1.00\n#\nfreq[Hz];db:Trc1_S11;ang:Trc1_S11;\n" + _POLAR.replace(",", ";"),
    "fieldfox.csv": "! FILETYPE CSV\n! DATA Freq,S11\n! FREQ UNIT Hz\n! XDATA UNIT Real\n"
    f"! YDATA UNIT Imaginary\nBEGIN\n{_ROWS}END\n",
    "cmt.csv": f"! Maker, Model, 7, 1.0\n! Stimulus(Hz), S11 [dB-Angle]\n{_POLAR}",
    "librevna.csv": "Frequency,S11_Real,S11_Imaginary,S11_VSWR,\n1e9,0,0.1,1.2,\n2e9,-1,0,99,\n",
    "librevna_db.csv": f"Frequency,S11_Magnitude,S11_Phase,\n{_POLAR}",
    "table.txt": "%Frequency (Hz)\tS1,1 Mag \tS1,1 u(Mag) \tS1,1 Phase (°)\tS1,1 u(Phase) (°)\n"
    "1000000000\t0.1\t0.002\t90\t1.5\n2000000000\t1\t0.004\t180\t0.25\n",
    "keysight.u1p": "!Coverage factor: k=2\nFreq(Hz), S1_1 mag (linear), S1_1 phase (deg), "
    "US1_1 mag (linear), US1_1 phase (deg)\n1e9, 0.1, 90, 0.004, 3\n2e9, 1, 180, 0.008, 0.5\n",
    "nist.w1p": "!Frequency,reA1_D1,imA1_D1,reB1_D1,imB1_D1\n1 0 2 -0.2 0\n2 3 0 -3 0\n",
    "pna.mdf": "BEGIN CH1_DATA\n% Freq(real) S1_1(complex)\n1e9 0 0.1\n2e9 -1 0\nEND\n",
    "ads.mdf": "VAR V(real) = 1\nBEGIN S\n% freq(real) Z[1,1](complex)\n% S[1,1](complex) "
    "PortZ[1](complex)\n1e9 7 7 0\n0.1 50 0\n\n2e9 7 7 -1\n0 50 0\nEND\n",
    "classic.mdf": "BEGIN ACDATA\n# AC ( GHz S DB R 50 FC 1 0 )\n% F n11x n11y\n1 -20 90\n2 0 180\n"
    "END\nBEGIN NDATA\n# GHz S MA R 50\n% F nfmin rn\n1 2 3\nEND\n",
    "impedance.z1p": "# GHz Z RI R 50\n1 0.9801980198019802 0.19801980198019803\n2 0 0\n",
    "remarks.csv": "Freq,S[1,1]re,S[1,1]im,Remarks\nGHz,,,\n1,0,0.1,new\n2,-1,0,\n",
}
_RI = "# Hz S RI R 50\n"
_TWO_PORT = "1e9 .11 0 .21 0 .12 0 .22 0\n2e9 0 .11 0 .21 0 .12 0 .22\n"
_REVERSED = "1e9 .22 0 .12 0 .21 0 .11 0\n2e9 0 .22 0 .12 0 .21 0 .11\n"
_ONE_PORT = "1e9 .11 0\n2e9 0 .11\n"
_FOUR_PORT = "1e9 " + "".join(f".{i}1 0 .{i}2 0 .{i}3 0 .{i}4 0\n" for i in (1, 2, 3, 4))
# Made up in the makers' forms. At 1 GHz, row i and column j of the sorted matrix hold 0.ij.
HEADERS = {
    "pna.s1p": f"!Correction: S22(Off)\n!S1P File: Measurement: S22:\n{_RI}{_ONE_PORT}",
    "pna_s21.s1p": f"!S1P File: Measurement: S21:\n{_RI}{_ONE_PORT}",
    "pna.s2p": f"!S2P File: Measurements: S33, S43, S34, S44:\n{_RI}{_TWO_PORT}",
    "pna_balanced.s4p": "!Balanced Topology: BBAL\n!S4P File: Measurements: "
    "<Sdd11,Sdc11,Sdd12,Sdc12>,\n!<Scd11,Scc11,Scd12,Scc12>,\n!<Sdd21,Sdc21,Sdd22,Sdc22>,\n"
    f"!<Scd21,Scc21,Scd22,Scc22>:\n{_RI}{_FOUR_PORT}",
    "ena.s2p": "!Freq\tS22:NONE(--)\tS42:NONE(--)\tS24:NONE(--)\tS44:NONE(--)\n"
    f"!PortZ  Port2:50+j0    Port4:75+j0\n{_RI}{_TWO_PORT}",
    "znb.s2p": f"{_RI}! PortZ Port1:50+j0 Port2:70.5+j0\n"
    f"! freq[Hz] re:S22 im:S22 re:S12 im:S12 re:S21 im:S21 re:S11 im:S11\n!\n{_REVERSED}",
    "znb.s4p": f"{_RI}! freq[Hz]"
    + "!".join("".join(f" re:S{i}{j} im:S{i}{j}" for j in "1234") + "\n" for i in "1234")
    + _FOUR_PORT,
    "znb_assigned.s2p": f"! Port Assignments:\n! 1 -> 3\n! 2 -> 1\n{_RI}{_REVERSED}",
    "znb_trace.s1p": f"! Trace info:\n! S11 -> S21\n{_RI}{_ONE_PORT}",
    "zva.s2p": f"{_RI}! Measurements: S11 S21 S12 S22 \n! \n{_TWO_PORT}",
    "zva_switch.s1p": f"{_RI}! Measurement: a2d1/b2d1sam \n! \n{_ONE_PORT}",
    "anritsu.s2p": f"! CORRECTED.DATA\n{_RI}! FREQ.HZ S11RE S11IM S31RE S31IM S13RE S13IM "
    f"S33RE S33IM\n!; PortSelection: Port_13\n{_TWO_PORT}",
    "pico.s1p": "! Ref Plane: 0,000 mm\n# MHZ S MA R  50\n!\n1000,0000  0,11  0,00  1,5E-4  12,05\n"
    "2000,0000  0,11  90,00  2,5E-4  -4,50\n",
}
SWITCH_TERMS = (
    'BEGIN CH2_DATA\nFreq(Hz),"a2/b2,1"(REAL),"a2/b2,1"(IMAG),"a1/b1,2"(REAL),"a1/b1,2"(IMAG)\n'
    "1e9,0.21,0,0.12,0\n2e9,0,0.21,0,0.12\nEND\n"
)
ENA_TRACE = (
    '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    "+1.0E+009, -2.0E+001, +0.0E+000\n+2.0E+009, -2.6E+001, +0.0E+000\n"
)
XKT = """<?xml version="1.0" encoding="utf-8"?>
<CalKit><CalKitLabel>Kit "A"</CalKitLabel>
<ConnectorList>
<Coaxial><Family>N</Family><Gender>Male</Gender><SystemZ0>75</SystemZ0></Coaxial>
<Coaxial><Family>N</Family><Gender>Female</Gender><SystemZ0>75</SystemZ0></Coaxial>
</ConnectorList><StandardList>
<OpenStandard><Label>OPEN</Label><PortConnectorIDs>N Male</PortConnectorIDs>
<MaximumFrequencyHz>9000000000</MaximumFrequencyHz>
<C0>4.1E-14</C0><C1>-3.1E-25</C1><C2>2.3E-35</C2><C3>-1.6E-46</C3><Offset>
<OffsetDelay>2.1E-11</OffsetDelay><OffsetLoss>2200000000</OffsetLoss><OffsetZ0>74.9</OffsetZ0>
</Offset></OpenStandard>
<OpenStandard><Label>OPEN</Label><PortConnectorIDs>N Female</PortConnectorIDs></OpenStandard>
<ShortStandard><Label>SHORT</Label><L0>2E-12</L0><L1>-1E-22</L1></ShortStandard>
<FixedLoadStandard><Label>LOAD</Label><MaximumFrequencyHz>2000000000</MaximumFrequencyHz>
</FixedLoadStandard>
<SlidingLoadStandard><Label>SLIDE</Label><MinimumFrequencyHz>2E9</MinimumFrequencyHz>
</SlidingLoadStandard>
<ArbitraryImpedanceStandard><Label>R</Label>
<TerminationImpedance><Real>25</Real><Imag>0</Imag></TerminationImpedance>
</ArbitraryImpedanceStandard>
<ThruStandard><Label>THRU</Label><Offset><OffsetDelay>0</OffsetDelay><OffsetZ0>0</OffsetZ0></Offset>
</ThruStandard>
<DataBasedStandard><Label>TABLE</Label></DataBasedStandard>
</StandardList></CalKit>
"""
CALKIT = """{"Manufacturer": "Us", "Serialnumber": "7", "standards": [
{"type": "Open", "params": {"name": "O", "id": 1, "C0": 41.0, "C1": -310, "C2": 23, "C3": -0.16,
 "delay": 21.0, "loss": 2.2, "Z0": 49.9}},
{"type": "Short", "params": {"name": "S", "L0": 2, "L1": -100, "L2": 3, "L3": 0.1}},
{"type": "Load", "params": {"name": "L", "resistance": 50.2, "Cparallel": 1.5e-14,
 "Lseries": 8e-11, "Cfirst": false}},
{"type": "Through", "params": {"name": "T", "delay": 40.0, "loss": 1.0}},
{"type": "Reflect", "params": {"name": "R", "isShort": false}},
{"type": "Line", "params": {"name": "", "delay": 1e-10}},
{"type": "Open", "params": {"name": "M", "C0": 0, "touchstone": {}}}
]}
"""
