#pragma once

// Results go to standard output, and everything else to standard error.

#include <concepts>
#include <cstdint>
#include <exception>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/bytes.hpp"

namespace furrow::cli {

/// A JSON value whose objects keep their order. It spares each command the library's header.
class Json {
 public:
  using Member = std::pair<std::string_view, Json>;

  Json();  ///< null
  Json(bool value);
  Json(std::uint64_t value);
  template <std::unsigned_integral Number>
  Json(Number value) : Json(std::uint64_t{value}) {}
  Json(double value);
  Json(std::string_view value);
  Json(const std::string& value) : Json(std::string_view(value)) {}
  Json(const char* value) : Json(std::string_view(value)) {}

  static Json object(const std::vector<Member>& members);
  static Json array(const std::vector<Json>& items);

  /// On one line. Bytes that are not UTF-8 become U+FFFD.
  std::string text() const;

 private:
  struct Node;
  explicit Json(Node node);
  std::shared_ptr<const Node> node_;
};

/// Whoever read standard output has had enough, as `head` does. It is no failure.
struct ReaderGone : std::exception {};

/// These throw ReaderGone, or Error if the output cannot be written.
void print_bytes(Bytes bytes);
void print_line(std::string_view line);
/// Prints `json` or `text`, whichever was asked for. Neither can command the terminal.
void print_result(bool as_json, const Json& json, std::string_view text);
void flush_output();

/// "furrow: message", with any control characters but line breaks escaped
void tell(std::string_view message) noexcept;
void warn(std::string_view message);

/// "1 block", "2 blocks"
std::string count_of(std::uint64_t count, std::string_view noun);
/// As a shell would need it, in a line to paste.
std::string shell_word(std::string_view word);

}  // namespace furrow::cli
