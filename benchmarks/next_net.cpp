// SIR in NEXT-Net, for benchmarks/next_net.py. It reads one run's seed per line, and answers with the
// seconds that the run took and the counts of S, I and R at its end.
//
// Arguments: a file of 32-bit pairs, people, first cases, rate per partnership, mean stay, its
// coefficient of variation if lognormal or else 0, and the duration.
#include "nextnet/stdafx.h"
#include "nextnet/NextReaction.h"
#include "nextnet/network.h"
#include "nextnet/random.h"

int main(int, char **words)
{
    const int people = std::atoi(words[2]), cases = std::atoi(words[3]);
    const double mean = std::atof(words[5]), spread = std::atof(words[6]), end = std::atof(words[7]);
    std::vector<std::vector<node_t>> partners(people);
    std::ifstream file(words[1], std::ios::binary);
    for (std::int32_t pair[2]; file.read(reinterpret_cast<char *>(pair), sizeof pair);) {
        partners[pair[0]].push_back(pair[1]);
        partners[pair[1]].push_back(pair[0]);
    }
    adjacencylist_network graph(std::move(partners), true, true);
    const transmission_time_exponential contact(std::atof(words[4]));
    std::unique_ptr<transmission_time> stay;
    if (spread)
        stay = std::make_unique<transmission_time_lognormal>(mean, std::pow(spread * mean, 2));
    else
        stay = std::make_unique<transmission_time_exponential>(1 / mean);

    for (unsigned seed; std::cin >> seed;) {
        const auto started = std::chrono::steady_clock::now();
        rng_t stream(seed);
        simulate_next_reaction::params options;
        options.SIR = true;
        simulate_next_reaction simulation(graph, contact, stay.get(), options);
        std::unordered_set<node_t> chosen;
        while (int(chosen.size()) < cases)
            chosen.insert(std::uniform_int_distribution<node_t>(0, people - 1)(stream));
        std::vector<std::pair<node_t, absolutetime_t>> first;
        for (const node_t person : chosen)
            first.emplace_back(person, 0.0);
        simulation.add_infections(first);
        int infected = 0, recovered = 0;
        while (const auto event = simulation.step(stream, end))
            ++(event->kind == epidemic_event_kind::reset ? recovered : infected);
        const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
        std::cout << taken.count() << ' ' << people - infected << ' ' << infected - recovered << ' '
                  << recovered << std::endl;
    }
}
