#pragma once

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "cli/program.hpp"
#include "support/pattern.hpp"

namespace furrow::test {

using Json = nlohmann::json;
using testing::HasSubstr;

class Cli : public testing::Test {
 protected:
  /// Standard output, of a command that must succeed.
  std::string ok(const std::string& words) {
    Program program(folder, words + " 2>errors");
    std::string output = program.read();
    EXPECT_EQ(program.wait(), 0) << words << "\n" << errors();
    return output;
  }

  void fails(const std::string& words, int status, const std::string& message) {
    Program program(folder, words + " 2>errors");
    EXPECT_EQ(program.read(), "") << words;
    EXPECT_EQ(program.wait(), status) << words;
    EXPECT_THAT(errors(), HasSubstr(message)) << words;
  }

  Json json(const std::string& words) { return Json::parse(ok(words + " --json")); }
  std::string errors() const { return contents(folder / "errors"); }

  /// Zones of 256 blocks, with a ZRWA of 64.
  void create(const std::string& flags = "") {
    ok("create d.img --force --zones 8 --zone-size 1M " + flags);
  }

  std::string make_data(std::size_t size) {
    const Buffer bytes = pattern(size, 1);
    std::string data(reinterpret_cast<const char*>(bytes.data()), size);
    std::ofstream(folder / "data", std::ios::binary) << data;
    return data;
  }

  TempDir folder;
};

}  // namespace furrow::test
