// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/guarded.h"

#include <gnuradio/blindturbo/core/recovery.h>

#include <deque>
#include <numeric>

namespace gr::blindturbo {

//! A correction moves few entries, and another interleaver nearly all.
inline bool mostly_differ(const permutation& first, const permutation& second)
{
    return 2 * std::inner_product(first.begin(), first.end(), second.begin(),
                                  std::size_t{ 0 }, std::plus<>(),
                                  std::not_equal_to<>()) >
           first.size();
}

/*!
 * The permutations that have decoded a receiver's frames, so that one which comes back
 * needs no search. Identification and recovery share it, from any thread.
 */
class interleaver_memory
{
public:
    using entry = std::shared_ptr<const recovery_result>;

    //! `result` must fit. It replaces what it corrects, and any guess short of a success.
    void remember(const turbo_code& code, const recovery_result& result)
    {
        d_entries.update([&](entries& all) {
            const auto is_outdated = [&](const auto& old) {
                return old.first == code &&
                       !(old.second->success &&
                         (!result.success ||
                          mostly_differ(old.second->permutation, result.permutation)));
            };
            all.erase(std::remove_if(all.begin(), all.end(), is_outdated), all.end());
            all.emplace_front(code, std::make_shared<recovery_result>(result));
            all.resize(std::min(all.size(), capacity));
        });
    }

    //! Those of this code, the latest first.
    std::vector<entry> recall(const turbo_code& code) const
    {
        std::vector<entry> found;
        for (const auto& [its_code, result] : d_entries.get())
            if (its_code == code)
                found.push_back(result);
        return found;
    }

    void clear() { d_entries.set({}); }

private:
    using entries = std::deque<std::pair<turbo_code, entry>>;

    // More than the modes of any spacecraft. A frame that fails may be tried with each.
    static constexpr std::size_t capacity = 16;

    guarded<entries> d_entries;
};

} // namespace gr::blindturbo
