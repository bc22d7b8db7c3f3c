#include "cli/io/output.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <cctype>
#include <cerrno>
#include <cstdio>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::cli {
namespace {

[[noreturn]] void output_failed() {
  if (errno == EPIPE) throw ReaderGone();
  throw_errno("cannot write to standard output");
}

}  // namespace

struct Json::Node {  // NOLINT(bugprone-exception-escape): the library's destructor allocates
  nlohmann::ordered_json value;
};

Json::Json(Node node) : node_(std::make_shared<Node>(std::move(node))) {}
Json::Json() : Json(Node{nullptr}) {}
Json::Json(bool value) : Json(Node{value}) {}
Json::Json(std::uint64_t value) : Json(Node{value}) {}
Json::Json(double value) : Json(Node{value}) {}
Json::Json(std::string_view value) : Json(Node{value}) {}

Json Json::object(const std::vector<Member>& members) {
  Node node{nlohmann::ordered_json::object()};
  for (const auto& [key, member] : members) node.value[std::string(key)] = member.node_->value;
  return Json(std::move(node));
}

Json Json::array(const std::vector<Json>& items) {
  Node node{nlohmann::ordered_json::array()};
  for (const Json& item : items) node.value.push_back(item.node_->value);
  return Json(std::move(node));
}

std::string Json::text() const {
  const auto dump = [&](bool as_ascii) {
    return node_->value.dump(-1, ' ', as_ascii, nlohmann::ordered_json::error_handler_t::replace);
  };
  // JSON lets through some characters that a terminal acts on.
  const std::string text = dump(false);
  return printable(text) == text ? text : dump(true);
}

void print_bytes(Bytes bytes) {
  if (bytes.empty()) return;
  if (std::fwrite(bytes.data(), 1, bytes.size(), stdout) != bytes.size()) output_failed();
}

void print_line(std::string_view line) {
  const std::string ended = fmt::format("{}\n", line);
  print_bytes(std::as_bytes(std::span(ended)));
}

void print_result(bool as_json, const Json& json, std::string_view text) {
  print_line(as_json ? json.text() : printable_lines(text));
}

void flush_output() {
  if (std::fflush(stdout) != 0) output_failed();
}

void tell(std::string_view message) noexcept {
  std::fprintf(stderr, "furrow: %s\n", printable_lines(message).c_str());
}

void warn(std::string_view message) { tell(fmt::format("warning: {}", message)); }

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string shell_word(std::string_view word) {
  const bool plain = std::ranges::all_of(word, [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("_-./:@%+=,").find(static_cast<char>(letter)) != std::string_view::npos;
  });
  if (plain && !word.empty()) return std::string(word);
  if (printable(word) != word) {
    std::string escaped;
    for (const char letter : escape(word))
      escaped += letter == '\'' ? "\\x27" : std::string(1, letter);
    return "$'" + escaped + "'";
  }
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
  return quoted + "'";
}

}  // namespace furrow::cli
