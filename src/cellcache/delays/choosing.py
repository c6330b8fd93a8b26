"""Picks an experiment's delay model."""

from cellcache.delays.idle.answerer import IdleAnswerer
from cellcache.delays.idle.model import IdleModel
from cellcache.delays.interface import Answerer, DelayCounters, DelayModel, SavedArrays
from cellcache.delays.loaded.answerer import LoadedAnswerer
from cellcache.delays.loaded.link_list import LinkList
from cellcache.delays.loaded.model import LoadedModel
from cellcache.delays.loaded.shared_channel.hearing import HearingArrays
from cellcache.experiment.preparing import Experiment


def delay_model_for(experiment: Experiment, counters: DelayCounters, saved: SavedArrays | None) -> DelayModel:
    if experiment.is_loaded:
        return LoadedModel(experiment.radio, links_of(experiment), counters, saved, experiment.shortcuts)
    return IdleModel(experiment.radio, experiment.time_rounding, counters, saved)


def answerer_for(experiment: Experiment, served: int = 0, saved: SavedArrays | None = None) -> Answerer:
    """After a recovery, `served` and `saved` are the checkpoint's."""
    if experiment.is_loaded:
        return LoadedAnswerer(experiment.radio, links_of(experiment), saved, revalidates=experiment.revalidates)
    return IdleAnswerer(experiment.radio, served, revalidates=experiment.revalidates)


def links_of(experiment: Experiment) -> LinkList:
    stations = len(experiment.stations)
    interferers = experiment.reception.interferers()
    hearing = HearingArrays.of(experiment.radio.coverage, interferers, stations) if interferers else None
    return LinkList.of(stations, experiment.radio.channel, hearing)
