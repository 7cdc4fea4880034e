"""The answers of simulated people and of real ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import rvm
from rvm.datasets import mixed_gambles
from rvm.interview import Interviewer, new_preferences, random_question
from rvm.simulation import Person

QUESTIONS = 20


def simulated(person: Person, returns: pd.DataFrame, seed: int) -> rvm.Preferences:
    """Return her true answers to random questions about these returns, under her own shape."""
    preferences, rng = new_preferences(returns, person.shape), np.random.default_rng(seed)
    for _ in range(QUESTIONS):
        choice = random_question(returns, rng)
        answer = choice.answer(person.prefers(choice.sure, choice.gamble))
        preferences = preferences.with_answer(answer.better, answer.worse)
    return preferences


def interviewed(
    person: Person, returns: pd.DataFrame, answers: int = 15, mistakes: float = 0, seed: int = 0
) -> rvm.Preferences:
    """Return her file after the questions of ``rvm ask``. Each answer may be a mistake."""
    return interview(person, interviewer_for(returns), answers, mistakes, seed)


def interviewer_for(returns: pd.DataFrame) -> Interviewer:
    """Return the interviewer of a new file, whose shape the answers decide."""
    new = new_preferences(returns)
    return Interviewer(replace(new, inferred_shape=new.shape), returns)


def interview(
    person: Person, interviewer: Interviewer, answers: int, mistakes: float, seed: Any
) -> rvm.Preferences:
    """As `interviewed`, with an interviewer that many people can share."""
    given: list[rvm.Answer] = []
    for wrong in np.random.default_rng(seed).random(answers) < mistakes:
        if choice := interviewer.next_question(given):
            given.append(choice.answer(person.prefers(choice.sure, choice.gamble) != wrong))
    return interviewer.fit(given)


def real(person: int, shape: str) -> rvm.Preferences:
    """Return every choice of one of the people of Tom et al., in dollars."""
    choices = mixed_gambles()
    choices = choices[choices["person"] == person]
    answers = []
    for gain, loss, accepted in choices[["gain", "loss", "accepted"]].to_numpy(float):
        toss = rvm.Lottery([-loss, gain])
        answers.append(rvm.Answer(toss, 0) if accepted else rvm.Answer(0, toss))
    return rvm.Preferences(
        domain=(-20, 40), band=(0.1, 10), shape=shape, status_quo=0, answers=answers
    )
