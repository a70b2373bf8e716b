#include "bms2mqtt/error.hpp"
#include "capture/capture_reader.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

std::string bytes_read_from(std::string_view text, std::size_t piece = 3) {
  Bytes all;
  CaptureReader reader([&](const CapturedBytes& captured) { append(all, captured.bytes); });
  for (std::size_t at = 0; at < text.size(); at += piece) {
    reader.add(text.substr(at, piece));
  }
  reader.finish();
  return std::string(as_text(all));
}

TEST(CaptureReader, ReadsHexAsPeoplePasteIt) {
  for (const std::string_view line : {
           "01 03 10 20 30 AB",
           "01:03:10:20:30:ab\r\n",
           "01.03.10.20.30.AB (6)",
           "0x01, 0x03, 0x10, 0x20, 0x30, 0xAB,",
           "<01>,<03>,<10>,<20>,<30>,<AB>",
           "1,3,10,20,30,ab",
           "0103102030AB",
           "01-03-10-20-30-AB",
           R"(b'\x01\x03\x10\x20\x30\xab')",
           "\xEF\xBB\xBF# 11 22 33 44 55 66\n01 03 10\n\n20 30 AB",
           "12:04:31 01 03 10 20 30 AB",
           "12:04:31.123 01:03:10:20:30:AB",
           "2025-06-01 12:04:31,55 01 03 10 20 30 AB",
           "Dec 20 12:04:31 pi bms2mqtt[1234]: shed: < 01 03 10 20 30 AB",
           "[12:04:31][D][uart_debug:114]: <<< 01:03:10\n[12:04:32][D][uart_debug:114]: <<< 20:30:AB",
           "2026-01-02T03:04:05.678Z > 01\n2026-01-02T03:04:05.700Z < 03 10 20 30 AB",
           "12:04:31 shed: found packs 10, 11, 12\n12:04:31\nRX:01 03 10 20 30 AB",
           "1718000000 01 03 10 20 30 AB",
           "\x1B[0;36m01 03 10 20 30 AB\x1B[0m",
           "00000000  01 03 10 20 30 ab    |... 0.|",
       }) {
    EXPECT_EQ(spaced_hex(to_bytes(bytes_read_from(line))), "01 03 10 20 30 AB") << line;
  }
}

TEST(CaptureReader, FindsTextFramesAnywhereInALine) {
  for (const std::string_view line : {"~20004642E00200FD37", "12:04:31 DEBUG got b'~20004642E00200FD37\\r' ok",
                                      "\"~20004642E00200FD37\",", "~20004642E002\r\n00FD37\r\n"}) {
    EXPECT_EQ(bytes_read_from(line), "~20004642E00200FD37\r") << line;
  }
  EXPECT_EQ(bytes_read_from("tx::000200000ee8~:001000000ee9~ sent"), ":000200000ee8~:001000000ee9~");
}

TEST(CaptureReader, ReadsUtf16) {
  EXPECT_EQ(bytes_read_from(std::string("\xFF\xFE"
                                        "4\0"
                                        "1\0 \0"
                                        "4\0"
                                        "2\0",
                                        12)),
            "AB");
  EXPECT_EQ(bytes_read_from(std::string("\xFE\xFF\0"
                                        "4\0"
                                        "1\0 \0"
                                        "4\0"
                                        "2",
                                        12)),
            "AB");
}

TEST(CaptureReader, RefusesAnEndlessLineByItsNumber) {
  EXPECT_THAT([] { bytes_read_from("\r\n" + std::string(2 * CaptureReader::longest_line, '0'), 4096); },
              testing::ThrowsMessage<UsageError>(HasSubstr("line 2 is longer")));
}

}  // namespace
}  // namespace bms2mqtt::test
