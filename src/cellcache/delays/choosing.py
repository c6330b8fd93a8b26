"""Picks an experiment's delay model."""

from cellcache.delays.idle.answerer import IdleAnswerer
from cellcache.delays.idle.model import IdleModel
from cellcache.delays.interface import Answerer, DelayCounters, DelayModel, SavedArrays
from cellcache.delays.loaded.answerer import LoadedAnswerer
from cellcache.delays.loaded.link_list import LinkList
from cellcache.delays.loaded.model import LoadedModel
from cellcache.delays.loaded.shared_channel.hearing import HearingArrays
from cellcache.delays.parent.idle import IdleParent
from cellcache.delays.parent.loaded import with_parent
from cellcache.experiment.preparing import Experiment
from cellcache.policies.lone_cache import LoneSpec


def delay_model_for(experiment: Experiment, counters: DelayCounters, saved: SavedArrays | None) -> DelayModel:
    if experiment.is_loaded:
        parent_cache = _parent_cache(experiment)
        return LoadedModel(experiment.radio, links_of(experiment), parent_cache, counters, saved, experiment.shortcuts)
    return IdleModel(experiment.radio, experiment.time_rounding, _idle_parent(experiment, saved), counters, saved)


def answerer_for(experiment: Experiment, served: int = 0, saved: SavedArrays | None = None) -> Answerer:
    """After a recovery, `served` and `saved` are the checkpoint's."""
    if experiment.is_loaded:
        return LoadedAnswerer(
            experiment.radio, links_of(experiment), _parent_cache(experiment), saved, revalidates=experiment.revalidates
        )
    return IdleAnswerer(experiment.radio, _idle_parent(experiment, saved), served, revalidates=experiment.revalidates)


def links_of(experiment: Experiment) -> LinkList:
    stations = len(experiment.stations)
    interferers = experiment.reception.interferers()
    hearing = HearingArrays.of(experiment.radio.coverage, interferers, stations) if interferers else None
    link_list = LinkList.of(stations, experiment.radio.channel, hearing)
    return with_parent(link_list, experiment.parent) if experiment.parent else link_list


def _parent_cache(experiment: Experiment) -> LoneSpec | None:
    return experiment.parent.cache if experiment.parent else None


def _idle_parent(experiment: Experiment, saved: SavedArrays | None) -> IdleParent | None:
    return IdleParent(experiment.parent, saved) if experiment.parent else None
