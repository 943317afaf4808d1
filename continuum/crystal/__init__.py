"""fe-elastic and fe-pn of any crystal that is periodic along z. Units are A and eV."""
