#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "attach/likeness.hpp"
#include "cli/framework/command.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {

/// --like, with the --nsid and --host-nqn of its TARGET.
std::vector<Option> like_options();
/// What --like's TARGET is like, which is left as it was; empty without that flag. Throws Error.
attach::Likeness likeness_from(const Arguments& arguments);

Json differences_json(const attach::Likeness& likeness);
/// Whole lines that each begin with `margin`; none without --like.
std::string differences_text(const attach::Likeness& likeness, std::string_view margin);

}  // namespace furrow::cli
