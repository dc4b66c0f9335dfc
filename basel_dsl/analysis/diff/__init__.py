"""`basel diff`, which starts in `compare`.

the rules    pairing → changes → status → direction → record_proofs, slopes → intervals
with data    outcomes → impact → hybrids
"""
