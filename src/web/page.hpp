#pragma once

#include <optional>
#include <string_view>

#include "web/reply.hpp"

namespace furrow::web {

/// The file of src/web/page that has this name, as it was when Furrow was built.
std::optional<Reply> page_file(std::string_view name);

}  // namespace furrow::web
