#include <filesystem>

#include "bms2mqtt/error.hpp"
#include "monitor/state_folder.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/process.hpp"

namespace bms2mqtt::test {
namespace {

StoredState state_with(double charged_kwh) {
  StoredState state;
  state.buses["K\u00FCche \"1\""][3] = {{charged_kwh, 0.1},
                                        true,
                                        {{"low_soc", Level::warning, {1}}},
                                        {"v82 poll", {"soc_pct"}, 4, 2, {"charge_fet"}, {"clock"}}};
  state.layouts["/dev/x"] = {&protocol_named("v82"), 9600, Mode::listen, {3}};
  state.retained_topics = {"a/b"};
  state.announced_buses = {"shed"};
  state.events.push_back(
      {"shed", bank_address, "alarm_raised", WallTime(1'700'000'000'123ms), Alarm{"short_circuit", Level::fault}});
  return state;
}

class Storing : public testing::Test {
 protected:
  void save(double charged_kwh) {
    StateFolder folder(temp.path());
    folder.open();
    folder.save(state_with(charged_kwh));
  }
  std::optional<StoredState> reopen() { return StateFolder(temp.path()).open(); }

  CapturedLog log;
  TempFolder temp;
};

TEST_F(Storing, EverythingComesBack) {
  save(1.0 / 3);
  EXPECT_EQ(reopen(), state_with(1.0 / 3));
}

// Every later release must open this file, which is of format version 1.
TEST_F(Storing, OpensFormatVersion1) {
  std::filesystem::copy(SOURCE_DIR "/tests/monitor/state-v1.json", temp.path("state.json"));
  EXPECT_EQ(reopen(), state_with(12.5));
}

TEST_F(Storing, ACrashAtAnyStepLeavesTheOldStateOrTheNew) {
  int crashes = 0;
  for (bool finished = false; !finished; ++crashes) {
    save(1);
    {
      StateFolder folder(temp.path());
      folder.open();
      // Nothing that the exception unwinds touches the disk, so this leaves what a dying process would.
      folder.before_step = [steps_left = crashes](std::string_view step) mutable {
        if (steps_left-- == 0) {
          throw std::logic_error(std::string(step));
        }
      };
      try {
        folder.save(state_with(2));
        finished = true;
      } catch (const std::logic_error& crash) {
        SCOPED_TRACE(crash.what());
      }
    }
    const std::optional<StoredState> found = reopen();
    EXPECT_EQ(found, state_with(crashes > 3 ? 2 : 1)) << crashes;
    // What was loaded may be published, so it must outlive the loss of one copy.
    temp.write("state.json", "");
    EXPECT_EQ(reopen(), found) << crashes;
  }
  EXPECT_EQ(crashes, 11);
}

TEST_F(Storing, OneChangedDigitIsDamage) {
  save(123.5);
  std::string text = temp.read("state.json");
  temp.write("state.json", text.replace(text.find("123.5"), 1, "9"));
  EXPECT_EQ(reopen(), state_with(123.5));
  EXPECT_EQ(temp.read("state.json.damaged"), text);
  EXPECT_THAT(log.text(), HasSubstr("the other copy is used"));
}

TEST_F(Storing, TwoDamagedCopiesAreKeptAndAFreshStartIsMade) {
  temp.write("state.json", "[");
  temp.write("state.copy.json", R"({"version": "x"})");
  EXPECT_EQ(reopen(), StoredState{});
  EXPECT_EQ(temp.read("state.json.damaged"), "[");
}

TEST_F(Storing, AFileOfANewerVersionIsNeverOverwritten) {
  const std::string newer = R"({"version": 2, "whatever": []})";
  temp.write("state.json", newer);
  StateFolder folder(temp.path());
  EXPECT_FALSE(folder.open());
  EXPECT_THROW(folder.save(state_with(1)), JobError);
  EXPECT_EQ(temp.read("state.json"), newer);
  EXPECT_THAT(log.text(), HasSubstr("later release"));
}

TEST_F(Storing, AFullDiskIsReportedAndHarmsNothing) {
  save(1);
  StateFolder folder(temp.path());
  folder.open();
  std::filesystem::create_symlink("/dev/full", temp.path("state.tmp"));
  EXPECT_THAT([&] { folder.save(state_with(2)); }, testing::ThrowsMessage<JobError>(HasSubstr("No space left")));
  EXPECT_EQ(folder.peek(), state_with(1));
  folder.save(state_with(3));
  EXPECT_EQ(folder.peek(), state_with(3));
}

TEST_F(Storing, AFolderThatTurnsUpLateIsUsedOnlyIfItIsEmpty) {
  temp.write("disk", "not mounted yet");
  StateFolder empty(temp.path("disk/empty"));
  StateFolder used(temp.path("disk/used"));
  EXPECT_FALSE(empty.open());
  EXPECT_FALSE(used.open());
  std::filesystem::remove(temp.path("disk"));
  StateFolder(temp.path("disk/used")).save(state_with(9));
  empty.save(state_with(1));
  EXPECT_THROW(used.save(state_with(1)), JobError);
  EXPECT_EQ(used.peek(), state_with(9));
}

TEST_F(Storing, TwoDaemonsCannotShareAFolder) {
  StateFolder first(temp.path());
  first.open();
  EXPECT_THAT([&] { StateFolder(temp.path()).open(0s); },
              testing::ThrowsMessage<FolderInUse>(HasSubstr("its own state_dir")));
}

}  // namespace
}  // namespace bms2mqtt::test
