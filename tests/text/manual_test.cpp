// What the manual says that can be checked against the code.
#include <fmt/ranges.h>

#include <filesystem>

#include "support/file.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

std::string page_text(const std::filesystem::path& path) { return read_file(path, 1U << 20U); }

TEST(Manual, TheTableOfBrandsHasARowForEachPluginWithItsPageAndBaudRates) {
  const std::string readme = page_text(SOURCE_DIR "/README.md");
  EXPECT_EQ(occurrences(readme, "](docs/protocols/"), all_protocols().size());
  for (const Protocol* protocol : all_protocols()) {
    const std::size_t at = readme.find(fmt::format("| [`{0}`](docs/protocols/{0}.md) |", protocol->name()));
    ASSERT_NE(at, std::string::npos) << protocol->name();
    EXPECT_THAT(readme.substr(at, readme.find('\n', at) - at),
                HasSubstr(fmt::format("| {} |", fmt::join(protocol->traits().bauds, ", "))));
    EXPECT_THAT(page_text(fmt::format(SOURCE_DIR "/docs/protocols/{}.md", protocol->name())),
                HasSubstr("**Backed by**"));
  }
}

TEST(Manual, EveryLinkLeadsToAFile) {
  std::vector<std::filesystem::path> pages{SOURCE_DIR "/README.md"};
  std::copy(std::filesystem::recursive_directory_iterator(SOURCE_DIR "/docs"), {}, std::back_inserter(pages));
  for (const std::filesystem::path& page : pages) {
    const std::string text = page.extension() == ".md" ? page_text(page) : "";
    for (std::size_t at = text.find("]("); at != std::string::npos; at = text.find("](", at + 1)) {
      const std::string target = text.substr(at + 2, text.find_first_of("#)", at) - at - 2);
      EXPECT_TRUE(target.starts_with("http") || std::filesystem::exists(page.parent_path() / target))
          << page << " links to " << target;
    }
  }
}

}  // namespace
}  // namespace bms2mqtt::test
