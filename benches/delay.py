"""Makes the network device `far`, which sends each packet back to its sender after a delay.

The two addresses change places, so a server on this machine seems to be at the far one. Unlike a
proxy, this delays TCP's acknowledgements too.
"""

import fcntl
import os
import select
import struct
import time
from collections import deque
from typing import NoReturn

SECONDS_EACH_WAY: float = 0.0004

# From linux/if_tun.h.
TUNSETIFF: int = 0x400454CA
IFF_TUN: int = 0x0001
IFF_NO_PI: int = 0x1000


def is_ipv4(packet: bytes) -> bool:
    return packet[0] >> 4 == 4


def turned_round(packet: bytes) -> bytes:
    """The checksums stay right, since they do not depend on the order of the addresses."""
    source, destination = packet[12:16], packet[16:20]
    return packet[:12] + destination + source + packet[20:]


def main() -> NoReturn:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH", b"far", IFF_TUN | IFF_NO_PI))
    on_the_way: deque[tuple[float, bytes]] = deque()
    while True:
        wait = max(0.0, on_the_way[0][0] - time.monotonic()) if on_the_way else None
        readable, _, _ = select.select([device], [], [], wait)
        if readable:
            packet = os.read(device, 65536)
            if is_ipv4(packet):
                on_the_way.append((time.monotonic() + SECONDS_EACH_WAY, turned_round(packet)))
        while on_the_way and on_the_way[0][0] <= time.monotonic():
            _, packet = on_the_way.popleft()
            os.write(device, packet)


main()
