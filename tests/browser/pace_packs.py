"""PACE packs behind a TCP gateway, whose values stand still and can be set. They share no code with the program."""

import socket
import struct
import threading
from dataclasses import dataclass, field


@dataclass
class Pack:
    cells_mv: list[int]
    current_a: float
    remaining_ah: float
    serial: str = "PACE-0001"
    firmware: str = "V1.00"
    probes_c: list[float] = field(default_factory=lambda: [21.0, 22.3, 21.9, 21.7])
    mosfet_c: float = 28.5
    ambient_c: float = 19.0
    balancing_cells: tuple[int, ...] = ()
    overvoltage_cell: int | None = None
    charge_fet: bool = True
    silent: bool = False
    # With these, the load steps by 40 A after every few readings, and the cells follow.
    cells_mohm: list[float] | None = None
    readings: int = 0

    def values(self) -> bytes:
        self.readings += 1
        step_a = -40 * (self.readings // 5 % 2) if self.cells_mohm else 0
        cells = [round(mv + step_a * mohm) for mv, mohm in zip(self.cells_mv, self.cells_mohm or [0] * 16, strict=True)]
        current = round((self.current_a + step_a) * 100)
        kelvins = [round(degrees * 10) + 2730 for degrees in (*self.probes_c, self.mosfet_c, self.ambient_c)]
        return (
            struct.pack(">B16HB6H", 16, *cells, 6, *kelvins)
            + struct.pack(">hHH", current, sum(cells), round(self.remaining_ah * 100))
            + struct.pack(">B3H", 3, 10000, 42, 10000)
        )

    def status(self) -> bytes:
        cells = [2 if cell == self.overvoltage_cell else 0 for cell in range(1, 17)]
        balancing = sum(1 << (cell - 1) for cell in self.balancing_cells)
        fets = 4 | (2 if self.charge_fet else 0)
        warnings = self.overvoltage_cell is not None
        return bytes([16, *cells, 6, *[0] * 11, fets, 0, 0]) + struct.pack("<HH", balancing, warnings)

    def info(self, address: int, command: int) -> bytes | None:
        if command == 0x42:
            return bytes([0, address]) + self.values()
        return {
            0x44: bytes([0, address]) + self.status(),
            0xC1: self.firmware.encode().ljust(20),
            0xC2: self.serial.encode().ljust(20),
        }.get(command)


def reply_frame(address: int, info: bytes | None) -> bytes:
    digits = (info or b"").hex().upper()
    length_check = -sum(int(digit, 16) for digit in f"{len(digits):03X}") % 16
    body = f"25{address:02X}46{'04' if info is None else '00'}{length_check:X}{len(digits):03X}{digits}".encode()
    return b"~%s%04X\r" % (body, -sum(body) % 65536)


class Gateway:
    def __init__(self, packs: dict[int, Pack]) -> None:
        self.packs = packs
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        while True:
            connection, _ = self.listener.accept()
            with connection, connection.makefile(encoding="latin-1", newline="\r") as requests:
                try:
                    for request in requests:
                        connection.sendall(self.answer(request[request.rfind("~") :]))
                except ConnectionError:
                    continue

    def answer(self, request: str) -> bytes:
        if not request.startswith("~25"):
            return b""
        address, command = int(request[3:5], 16), int(request[7:9], 16)
        pack = self.packs.get(address)
        return b"" if pack is None or pack.silent else reply_frame(address, pack.info(address, command))


def two_packs() -> dict[int, Pack]:
    """Each has one highest and one lowest cell."""
    return {
        1: Pack([3300 + cell * 5 % 16 for cell in range(16)], -12.3, 58.0, balancing_cells=(4, 11)),
        2: Pack([3290 + cell * 7 % 16 * 2 for cell in range(1, 17)], -20.1, 70.0, serial="PACE-0002"),
    }
