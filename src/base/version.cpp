#include "base/version.hpp"

namespace furrow {

constinit const std::string_view version = FURROW_VERSION;

}  // namespace furrow
