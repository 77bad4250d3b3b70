"""Where a site is, as far as its name tells.

The tables give an airport near each cloud region. They are model-labelled, from the cities that the vendors name. Where
a vendor names only a state or a country, the airport may be a few hundred kilometres off, which is a few milliseconds.
"""

import re

from coerr.model.errors import InvalidInput
from coerr.model.fields import validate
from coerr.model.location import is_airport
from coerr.model.spec import FleetSpec
from coerr.traces.state import listed

_AWS = """
    af-south-1 CPT  ap-east-1 HKG  ap-east-2 TPE  ap-northeast-1 HND  ap-northeast-2 GMP  ap-northeast-3 ITM
    ap-south-1 BOM  ap-south-2 HYD  ap-southeast-1 SIN  ap-southeast-2 SYD  ap-southeast-3 CGK  ap-southeast-4 MEL
    ap-southeast-5 KUL  ap-southeast-6 AKL  ap-southeast-7 BKK  ca-central-1 YUL  ca-west-1 YYC  cn-north-1 PEK
    cn-northwest-1 ZHY  eu-central-1 FRA  eu-central-2 ZRH  eu-north-1 ARN  eu-south-1 LIN  eu-south-2 ZAZ
    eu-west-1 DUB  eu-west-2 LHR  eu-west-3 CDG  eusc-de-east-1 BER  il-central-1 TLV  me-central-1 DXB
    me-south-1 BAH  mx-central-1 QRO  sa-east-1 GRU  sa-west-1 SCL  us-east-1 IAD  us-east-2 CMH  us-gov-east-1 CMH
    us-gov-west-1 PDT  us-west-1 SJC  us-west-2 PDT
"""
_GOOGLE = """
    africa-south1 JNB  asia-east1 RMQ  asia-east2 HKG  asia-northeast1 HND  asia-northeast2 ITM  asia-northeast3 GMP
    asia-south1 BOM  asia-south2 DEL  asia-southeast1 SIN  asia-southeast2 CGK  asia-southeast3 BKK
    australia-southeast1 SYD  australia-southeast2 MEL  europe-central2 WAW  europe-north1 HEL  europe-north2 ARN
    europe-southwest1 MAD  europe-west1 CRL  europe-west2 LHR  europe-west3 FRA  europe-west4 GRQ  europe-west6 ZRH
    europe-west8 LIN  europe-west9 CDG  europe-west10 BER  europe-west12 TRN  me-central1 DOH  me-central2 DMM
    me-west1 TLV  northamerica-northeast1 YUL  northamerica-northeast2 YYZ  northamerica-south1 QRO
    southamerica-east1 GRU  southamerica-west1 SCL  us-central1 OMA  us-east1 CHS  us-east4 IAD  us-east5 CMH
    us-south1 DFW  us-west1 DLS  us-west2 LAX  us-west3 SLC  us-west4 LAS
"""
_AZURE = """
    australiacentral CBR  australiacentral2 CBR  australiaeast SYD  australiasoutheast MEL  austriaeast VIE
    belgiumcentral BRU  brazilsouth VCP  brazilsoutheast GIG  canadacentral YYZ  canadaeast YQB  centralindia PNQ
    centralus DSM  chilecentral SCL  denmarkeast CPH  eastasia HKG  eastus RIC  eastus2 RIC  francecentral CDG
    francesouth MRS  germanynorth BER  germanywestcentral FRA  indonesiacentral CGK  israelcentral TLV  italynorth LIN
    japaneast HND  japanwest ITM  koreacentral GMP  koreasouth PUS  malaysiawest KUL  mexicocentral QRO
    newzealandnorth AKL  northcentralus ORD  northeurope DUB  norwayeast OSL  norwaywest SVG  polandcentral WAW
    qatarcentral DOH  southafricanorth JNB  southafricawest CPT  southcentralus SAT  southeastasia SIN  southindia MAA
    spaincentral MAD  swedencentral GVX  switzerlandnorth ZRH  switzerlandwest GVA  uaecentral AUH  uaenorth DXB
    uksouth LHR  ukwest CWL  westcentralus CYS  westeurope AMS  westindia BOM  westus SJC  westus2 MWH  westus3 PHX
"""
REGIONS: dict[str, str] = dict(re.findall(r"(\S+) ([A-Z]{3})", _AWS + _GOOGLE + _AZURE))
_ZONE = re.compile(r"(.*\d)-?[a-f]")  # us-east-1a, or europe-west1-b
_AIRPORT = re.compile(r"([a-z]{3})[-_]?\d*")  # fra, FRA1 or fra-02


def airport_of(site: str) -> str | None:
    """The IATA code of an airport at or near a site with this name."""
    name = site.lower().replace(" ", "")  # Azure also writes "West Europe"
    if airport := REGIONS.get(zone[1] if (zone := _ZONE.fullmatch(name)) else name):
        return airport
    code = _AIRPORT.fullmatch(name)
    return code[1].upper() if code and is_airport(code[1]) else None


def with_routing(spec: FleetSpec) -> FleetSpec:
    """The same fleet with routing, and with a location for each site whose name tells it."""
    sites = [site.model_copy(update={"location": airport_of(site.id)}) for site in spec.sites]
    try:
        return validate(FleetSpec, {**dict(spec), "routing": "nearest", "sites": sites})
    except InvalidInput as error:
        raise InvalidInput("--routing", error.message) from None


def notes_on_places(spec: FleetSpec) -> list[str]:
    """Nothing for a fleet without routing."""
    unplaced = [site.id for site in spec.sites if site.location is None]
    if not spec.routing:
        return []
    notes = []
    if placed := len(spec.sites) - len(unplaced):
        notes.append(f"Placed {placed:,} of {len(spec.sites):,} sites by their names. Check each location in the file.")
    if unplaced:
        notes.append(
            f"Could not place {listed(unplaced, every=True)}. Give each a location, such as AMS or "
            "{lat: 52.3, lon: 4.8}. A site without one has no neighbours, so its users go to the cloud when it closes."
        )
    return notes
