"""The currencies of ISO 4217, with some that it has withdrawn."""

from dataclasses import dataclass

CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD
CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD
GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT
LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD
OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC
SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYI UYU UYW UZS VES VND VUV WST XAF XCD XCG XOF
XPF YER ZAR ZMW ZWG ZWL
""".split()  # noqa: SIM905

_BY_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
# How many minor units make one of the currency.
MINOR_UNITS = dict.fromkeys(CODES, 100) | {
    code: 10**decimals for decimals, codes in _BY_DECIMALS.items() for code in codes.split()
}

# $ and ¥ each stand for several currencies, and so for none.
SIGNS = {
    **{"€": "EUR", "£": "GBP", "₩": "KRW", "₹": "INR", "NT$": "TWD", "NTD": "TWD", "RMB": "CNY"},
    **{"US$": "USD", "HK$": "HKD", "S$": "SGD", "A$": "AUD", "NZ$": "NZD", "R$": "BRL"},
}


@dataclass(frozen=True)
class Rates:
    name: str
    by_currency: dict[str, float]  # what one unit is worth in the reporting currency

    @property
    def reporting_currency(self) -> str | None:
        at_par = [currency for currency, rate in self.by_currency.items() if rate == 1]
        return at_par[0] if len(at_par) == 1 else None
