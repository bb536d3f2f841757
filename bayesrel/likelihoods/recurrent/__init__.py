"""The likelihoods of recurrent events, which maintenance logs record.

`repair` has minimal repair, and `renewal` has parts that are replaced as they fail. The log of the
second doesn't say which socket each part was in, so `sums` sums the sockets out, and
`socket_chain` draws them where that sum would cost too much.
"""
