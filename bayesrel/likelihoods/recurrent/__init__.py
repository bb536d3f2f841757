"""The likelihoods of recurrent events, which maintenance logs record.

`repair` models minimal repair, and `renewal` models parts that are replaced as they fail. A socket
is a position in a system that holds one such part. A replacement log may not say which socket each
replacement was in, so `sums` marginalizes over the possible assignments, and `socket_chain` samples
them where that sum would cost too much.
"""
