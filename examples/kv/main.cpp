// The store as a command, for `furrow crashtest`. README.md has the line that runs it.

#include <iostream>
#include <iterator>
#include <map>
#include <vector>

#include "workload.hpp"

int main(int argc, char** argv) try {
  const std::map<std::string_view, kv::Bug> bugs = {
      {"no-flush", kv::Bug::no_flush},
      {"torn-record", kv::Bug::torn_record},
      {"commit-before-data", kv::Bug::commit_before_data},
      {"early-reset", kv::Bug::early_reset},
      {"zrwa-order", kv::Bug::zrwa_order},
      {"zrwa-in-place", kv::Bug::zrwa_in_place},
  };
  const std::vector<std::string_view> words(argv + 1, argv + argc);
  const bool has_bug = words.size() == 4 && words[2] == "--bug" && bugs.contains(words[3]);
  const std::string_view verb = words.size() == 2 || has_bug ? words[0] : "";
  if (verb != "init" && verb != "load" && verb != "verify") {
    std::cerr << "usage: kv init|load|verify TARGET [--bug NAME]\nThe bugs:";
    for (const auto& [name, bug] : bugs) std::cerr << ' ' << name;
    std::cerr << "\nverify reads what load printed from its standard input.\n";
    return 2;
  }

  const kv::Bug bug = has_bug ? bugs.at(words[3]) : kv::Bug::none;
  furrow::Drive drive = furrow::Drive::open(words[1]);
  if (verb == "init") {
    kv::Store::format(drive);
  } else if (verb == "load") {
    kv::load(drive, std::cout, bug);
  } else {
    const std::string acknowledged(std::istreambuf_iterator<char>(std::cin), {});
    const std::string wrong = kv::verify(drive, acknowledged, bug);
    if (!wrong.empty()) throw std::runtime_error(wrong);
  }
} catch (const std::exception& error) {
  std::cerr << "kv: " << error.what() << '\n';
  return 1;
}
