#include "web/page.hpp"

#include <array>

namespace furrow::web {
namespace {

struct PageFile {
  std::string_view name;
  std::string_view text;
};

constexpr std::array files = {
#include "page.inc"
};

std::string_view media_type(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".svg")) return "image/svg+xml";
  return Reply::plain_text;
}

}  // namespace

std::optional<Reply> page_file(std::string_view name) {
  for (const PageFile& file : files) {
    if (file.name == name) return Reply{.type = media_type(name), .body = std::string(file.text)};
  }
  return std::nullopt;
}

}  // namespace furrow::web
