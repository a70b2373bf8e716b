#include "framing/ydt1363.hpp"

#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

Cut::Kind ydt_kind(int version, int device, int code, std::size_t info_size) {
  return ydt1363::cut(ydt1363::encode({version, 1, code, Bytes(info_size), device})).kind;
}

TEST(Ydt1363, KnowsAReplyThatHasACommandsCodeByItsShape) {
  using enum Cut::Kind;
  EXPECT_EQ(ydt_kind(0x25, 0x4F, 0x42, 64), reply);
  EXPECT_EQ(ydt_kind(0x25, 0x4F, 0xC1, 20), reply);
  EXPECT_EQ(ydt_kind(0x25, 0x46, 0x42, 1), request);
  EXPECT_EQ(ydt_kind(0x20, 0x46, 0x90, 0), reply);
  EXPECT_EQ(ydt_kind(0x25, 0x46, 0x90, 0), request);
  EXPECT_EQ(ydt_kind(0x20, 0x46, 0x91, 0), reply);
  EXPECT_EQ(ydt_kind(0x22, 0x4A, 0x91, 10), reply);
  EXPECT_EQ(ydt_kind(0x20, 0x46, 0x91, 1), request);
  EXPECT_EQ(ydt_kind(0x20, 0x46, 0x49, 169), request);
}

TEST(Ydt1363, PassesPlainTextOnlyWhereAskedToAndWhole) {
  using enum Cut::Kind;
  Bytes frame = ydt1363::encode_plain_text({0x21, 1, 0, to_bytes("AB-48100 rack")});
  EXPECT_EQ(ydt1363::cut(frame).kind, bad_length);
  EXPECT_EQ(ydt1363::cut_with_plain_text(frame).kind, reply);
  EXPECT_EQ(as_text(ydt1363::parse(frame).info), "AB-48100 rack");
  for (std::size_t size = 1; size < frame.size(); ++size) {
    EXPECT_EQ(ydt1363::cut_with_plain_text(ByteView(frame).first(size)).kind, incomplete) << size;
  }
  frame[16] = 'X';
  EXPECT_EQ(ydt1363::cut_with_plain_text(frame).kind, bad_checksum);
  EXPECT_EQ(ydt1363::cut_with_plain_text(ydt1363::with_good_checksums(frame)).kind, reply);
}

}  // namespace
}  // namespace bms2mqtt::test
