#include "port/serial_device.hpp"

#include <fcntl.h>
#include <termios.h>

#include <filesystem>

#include "port/adapters.hpp"
#include "port/served_pty.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/process.hpp"

namespace bms2mqtt::test {
namespace {

TEST(SerialDevice, GetsBackWhatAnotherProgramChanged) {
  const TempFolder folder;
  const ServedPty pty(folder.path("tty"), 9600);
  const Descriptor device = open_serial_device(folder.path("tty"), 19200);
  EXPECT_FALSE(restore_settings(device.get(), 19200, Port::Rs485::off));
  for (const char* change : {"9600", "sane", "echo", "icrnl", "cstopb", "ixon"}) {
    ASSERT_EQ(run_to_end({"stty", "-F", folder.path("tty"), change}).status, 0);
    EXPECT_TRUE(restore_settings(device.get(), 19200, Port::Rs485::off)) << change;
    termios settings{};
    tcgetattr(device.get(), &settings);
    EXPECT_EQ(settings.c_lflag & (ECHO | ICANON), 0) << change;
    EXPECT_TRUE(is_set_to_baud(device.get(), 19200)) << change;
    EXPECT_FALSE(restore_settings(device.get(), 19200, Port::Rs485::off)) << change;
  }
}

TEST(SerialDevice, SaysThatItsDriverHasNoRs485Mode) {
  const CapturedLog log;
  const TempFolder folder;
  const ServedPty pty(folder.path("tty"), 9600);
  EXPECT_TRUE(open_serial_device(folder.path("tty"), 9600, Port::Rs485::rts_high).is_open());
  EXPECT_THAT(log.text(), HasSubstr("no RS485 mode"));
}

TEST(SerialDevice, ThePisOwnUartIsListedOnceAndItsBluetoothIsNot) {
  for (const auto& [pins, bluetooth] : {std::pair{"ttyS0", "ttyAMA0"}, {"ttyAMA0", "ttyS0"}}) {
    const TempFolder dev;
    dev.write(pins, "");
    dev.write(bluetooth, "");
    std::filesystem::create_symlink(pins, dev.path("serial0"));
    std::filesystem::create_symlink(bluetooth, dev.path("serial1"));
    EXPECT_THAT(list_adapters(dev.path()), ElementsAre(dev.path("serial0")));
  }
}

}  // namespace
}  // namespace bms2mqtt::test
