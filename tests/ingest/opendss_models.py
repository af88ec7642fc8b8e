"""A small OpenDSS model, and reading it."""

MODEL = """Clear
New Circuit.Town basekv=110 MVAsc3=1e7 MVAsc1=1e7 ! all but ideal
New Transformer.sub phases=3 buses=(sourcebus, Head) kvs=(110, 11) kvas=(1e6, 1e6) xhl=0.001 %loadloss=0
Redirect "Parts\\Codes.DSS"
/* New Line.old bus1=head bus2=b
*/
New Line.l1 bus1=Head bus2=A linecode=cable length=2000 units=m
New Line.l2 bus1=B, bus2=A  // from the far end
~ linecode=cable length = 1 units=km
New Line.tie bus1=B bus2=Head switch=yes
Open Line.tie 1
New Load.home bus1=B kv=11 kw=1 yearly=nowhere
Solve
"""

CODES = "New Linecode.cable nphases=3 r1=0.3 x1=0.1 r0=0.9 x0=0.4 c1=0 c0=0 units=km normamps=200\n"


def write_model(folder, model=MODEL):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "parts/codes.dss").write_text(CODES)
    (folder / "master.dss").write_text(model)
    return folder / "master.dss"
